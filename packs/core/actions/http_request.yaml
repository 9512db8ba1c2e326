ref: core.http_request
label: HTTP request
description: Sends an HTTP request from the runner. Any status completes the execution; only getting no response fails it.
runner_type: builtin
entry_point: http_request.mjs
output_format: json
timeout_seconds: 3660
parameters:
  url: { type: string, required: true, description: "An http:// or https:// address" }
  method:
    type: string
    default: GET
    enum: [GET, POST, PUT, PATCH, DELETE, HEAD, OPTIONS]
  headers: { type: object, description: Header names and their values }
  query_params: { type: object, description: Added to the address; a list repeats its name }
  body: { type: string, description: The body as text }
  json_body: { type: any, description: The body as JSON; it is sent in place of body }
  timeout:
    type: number
    description: Seconds for the whole exchange, redirects included
    default: 30
    exclusiveMinimum: 0
    maximum: 3600
  verify_ssl: { type: boolean, default: true, description: Check the server's certificate }
  auth_type: { type: string, default: none, enum: [none, basic, bearer] }
  auth_username: { type: string, description: For basic }
  auth_password: { type: string, secret: true, description: For basic }
  auth_token: { type: string, secret: true, description: For bearer }
  follow_redirects: { type: boolean, default: true }
  max_redirects: { type: integer, default: 10, minimum: 0 }
output:
  status_code: { type: integer, description: 0 if no response came }
  headers: { type: object, description: With names in lower case }
  body: { type: string }
  json: { type: any, description: "The body parsed as JSON, or null" }
  elapsed_ms: { type: integer }
  url: { type: string, description: The last address after redirects }
  success: { type: boolean, description: Whether the status is 2xx }
  error: { type: string, description: Why no response came }
