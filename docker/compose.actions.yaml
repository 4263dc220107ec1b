# Added to compose.yaml, it lets planners act from the page: see docs/integrator/operations.md.
services:
  twin:
    environment:
      HMRS_ACTION_TOKEN_FILE: /run/secrets/action_token
    secrets: [action_token]

secrets:
  action_token:
    file: secrets/action_token
