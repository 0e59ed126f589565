"""The papers' Monte Carlo studies. Each is a module with `run(lab) -> list[Claim]`."""

PAPERS = {
    "yu": "yu",
    "li-jia": "li_jia",
    "song-wang": "song_wang",
    "song-kcf": "song_kcf",
}
