"""report.html: one self-contained page on how a run went.

A `Journal` keeps a thinned record while the run goes by; `page.write_report` turns it into the page.
"""
