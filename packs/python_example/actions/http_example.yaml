label: Fetch a page
description: Fetches a URL and returns the start of the reply. Any HTTP status is a result; only failing to get one fails the run.
runner_type: python
entry_point: http_example.py
output_format: json
timeout_seconds: 60
parameters:
  url: { type: string, required: true, pattern: "^https?://" }
output:
  status_code: { type: integer }
  url: { type: string, description: After redirects }
  content_length: { type: integer, description: In bytes }
  snippet: { type: string, description: The first 500 characters }
  success: { type: boolean, description: Whether the status is 2xx }
