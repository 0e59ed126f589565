"""A DWM1001 tag as Decawave's firmware API guide (version 2.2) describes its UART. It knows nothing of our driver.

3.3 and 6.1: it boots in the binary mode, and two returns within a second open the shell; a sleeping module needs one
byte more. A bare return repeats the last command. 6.4, 6.10 and 6.11: `quit`, `reset` and `ut`. 6.19: `lec` turns the
reports on and off.
"""

import math

BOOT = 0.4  # s; the guide gives no figure


class Module:
    """It reports `ranges()`, by anchor, every `period` seconds. With none it is out of range, and silent."""

    def __init__(self, ranges, period=0.1, sleeps=False, prompt="dwm> ", commands=("lec", "ut", "reset", "quit")):
        self.ranges, self.period, self.sleeps, self.prompt, self.commands = ranges, period, sleeps, prompt, commands
        self.obeyed = []
        self.due = 0.0
        self.boot(-math.inf)

    def boot(self, now):
        self.in_shell = self.printing = False
        self.typed = self.last = ""
        self.ready_at, self.return_at, self.byte_at = now + BOOT, -math.inf, -math.inf

    def receive(self, data, now):
        """Its answer to `data`."""
        return "".join(self.press(key, now) for key in data.decode()).encode()

    def report(self, now):
        """What it prints unasked."""
        if now < self.due:
            return b""
        self.due = (math.floor(now / self.period + 1e-6) + 1) * self.period - 1e-9
        ranges = self.ranges()
        if not (self.printing and ranges):
            return b""
        parts = [
            f"AN{slot},{anchor},0.00,0.00,0.00,{metres:.2f}" for slot, (anchor, metres) in enumerate(ranges.items())
        ]
        return f"DIST,{len(parts)},{','.join(parts)}\r\n".encode()

    def press(self, key, now):
        if now < self.ready_at:
            return ""
        if not self.in_shell:
            return self.press_in_binary_mode(key, now)
        if key != "\r":
            self.typed += key
            return key
        command = self.last = self.typed or self.last
        self.typed = ""
        return "\r\n" + self.obey(command, now) + self.prompt * self.in_shell

    def press_in_binary_mode(self, key, now):
        asleep, self.byte_at = self.sleeps and now - self.byte_at > 0.8, now
        if asleep:
            return ""
        if key == "\r" and now - self.return_at < 1.0:
            self.in_shell = True
            return "\r\n DWM1001 TWR Real Time Location System\r\n\r\n Help      :  ? or help\r\n\r\n" + self.prompt
        self.return_at = now if key == "\r" else -math.inf
        return "" if key == "\r" else "\x40\x01\x01"  # a broken TLV frame

    def obey(self, command, now):
        if command not in self.commands:
            return "unknown command\r\n" * bool(command)
        self.obeyed.append(command)
        self.printing ^= command == "lec"
        self.in_shell = command != "quit"
        if command == "reset":
            self.boot(now)
        return "[000003.680 INF] uptime: 00:07:49.210 0 days (469210 ms)\r\n" * (command == "ut")
