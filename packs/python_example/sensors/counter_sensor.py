"""Counts for each of its rules. Attune restarts it when they change, so it reads them only once."""

import json
import os
import sys
import threading
import time
from datetime import datetime, timezone
from urllib.request import Request, urlopen


def post(path, body):
    request = Request(
        f"{os.environ['ATTUNE_API_URL']}/api/v1{path}",
        data=json.dumps(body).encode(),
        headers={"Authorization": f"Bearer {os.environ['ATTUNE_API_TOKEN']}", "Content-Type": "application/json"},
    )
    with urlopen(request, timeout=30) as response:
        return json.load(response)["data"]


def count(rule, post=post):
    counter = post(f"/rules/{rule['ref']}/counter/increment", {})["value"]
    payload = {
        "counter": counter,
        "rule_ref": rule["ref"],
        "sensor_ref": os.environ["ATTUNE_SENSOR_REF"],
        "fired_at": datetime.now(timezone.utc).isoformat(),
    }
    # Without rule_ref, every rule on the trigger would fire for this one's count.
    post("/events", {"trigger_ref": rule["trigger_ref"], "rule_ref": rule["ref"], "payload": payload})


def keep_counting(rule):
    while True:
        time.sleep(rule["config"].get("interval_seconds") or 1)
        try:
            count(rule)
        except Exception as error:  # The server may be restarting; the next round tries again.
            print(f"Could not count for {rule['ref']}: {error}", file=sys.stderr)


if __name__ == "__main__":
    for each in json.load(sys.stdin)["triggers"]:
        threading.Thread(target=keep_counting, args=(each,), daemon=True).start()
    threading.Event().wait()
