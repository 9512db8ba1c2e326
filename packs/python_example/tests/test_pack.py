import os
import sys
import threading
import unittest
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest import mock

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from actions import hello, http_example, read_counter
from sensors import counter_sensor


class Page(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200 if self.path == "/" else 404)
        self.end_headers()
        self.wfile.write(("é" * 600).encode())

    def log_message(self, *_):
        pass


class Actions(unittest.TestCase):
    def fetch(self, path):
        with HTTPServer(("127.0.0.1", 0), Page) as server:
            threading.Thread(target=server.handle_request, daemon=True).start()
            return http_example.run(f"http://127.0.0.1:{server.server_port}{path}")

    def test_hello_greets_python_by_default(self):
        self.assertEqual(hello.run(), {"message": "Hello, Python"})

    def test_read_counter_names_the_value_and_the_rule(self):
        self.assertEqual(read_counter.run(counter=42, rule_ref="r")["message"], "Counter value is 42 (from rule: r)")

    def test_http_example_counts_bytes_and_cuts_characters(self):
        result = self.fetch("/")
        self.assertEqual((result["success"], result["content_length"], result["snippet"]), (True, 1200, "é" * 500))

    def test_http_example_returns_a_404_as_a_result(self):
        result = self.fetch("/missing")
        self.assertEqual((result["success"], result["status_code"]), (False, 404))


class Sensor(unittest.TestCase):
    @mock.patch.dict(os.environ, ATTUNE_SENSOR_REF="python_example.counter_sensor")
    def test_it_sends_the_next_count_to_that_rule_alone(self):
        post = mock.Mock(return_value={"value": 7})
        counter_sensor.count({"ref": "a.rule", "trigger_ref": "python_example.counter"}, post)
        path, event = post.call_args.args
        self.assertEqual((path, event["rule_ref"], event["payload"]["counter"]), ("/events", "a.rule", 7))


if __name__ == "__main__":
    unittest.main()
