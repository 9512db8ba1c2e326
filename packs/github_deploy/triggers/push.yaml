label: GitHub push
description: What GitHub sends to a repository's webhook.
type: webhook
output:
  ref: { type: string, description: "The branch or tag, as refs/heads/main" }
  after: { type: string, description: The commit that it now points to }
  deleted: { type: boolean }
  repository: { type: object }
  pusher: { type: object }
  compare: { type: string, description: The page that shows what changed }
