from urllib.error import HTTPError
from urllib.request import urlopen

SNIPPET_CHARACTERS = 500
TIMEOUT_SECONDS = 30


def run(url, **_):
    try:
        response = urlopen(url, timeout=TIMEOUT_SECONDS)
    except HTTPError as refusal:
        response = refusal  # A 404 is an answer too.
    with response:
        body = response.read()
        text = body.decode(response.headers.get_content_charset("utf-8"), errors="replace")
        return {
            "status_code": response.code,
            "url": response.url,
            "content_length": len(body),
            "snippet": text[:SNIPPET_CHARACTERS],
            "success": 200 <= response.code < 300,
        }
