"""An integration test on a simulated network. It needs `airtap` and `ping` on the path.

python3 examples/network_test.py
"""

import json
import re
import subprocess
import unittest
import uuid

SCENARIO = """
networks.wan = { type = "link", rate = "10Mbps", delay = "20ms" }
nodes.client = { host = true, join = "wan" }
nodes.server = { host = true, join = "wan" }
"""


class NetworkTest(unittest.TestCase):
    def setUp(self) -> None:
        # With a name of its own, it can run beside other tests.
        self.name = f"test-{uuid.uuid4()}"
        # The duration ends the network even if this process is killed.
        self.airtap("run", "/dev/stdin", "--detach", "--duration=5min", text=SCENARIO)
        self.addCleanup(self.airtap, "stop")

    def airtap(self, command: str, *arguments: str, text: str = "") -> str:
        line = ["airtap", command, "--name", self.name, *arguments]
        done = subprocess.run(line, input=text, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def round_trip_ms(self) -> float:
        output = self.airtap("exec", "client", "--", "ping", "-c1", "server")
        return float(re.findall(r"time=([\d.]+)", output)[0])

    def test_a_ping_takes_longer_when_the_line_does(self) -> None:
        self.assertGreaterEqual(self.round_trip_ms(), 40)
        self.airtap("set", "networks.wan.delay=150ms")
        self.assertGreaterEqual(self.round_trip_ms(), 300)
        report = json.loads(self.airtap("status", "--json"))
        self.assertGreaterEqual(report["frames"]["delivered"], 4)


if __name__ == "__main__":
    unittest.main()
