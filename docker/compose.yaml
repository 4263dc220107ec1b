# Needs plant.json and secrets/ beside this file: see docs/integrator/operations.md.
name: hmrs

services:
  broker:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    entrypoint: ["sh", "/mosquitto/config/start-broker.sh"]
    ports:
      # Loopback only, because this listener has no TLS.
      - "127.0.0.1:1883:1883"
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./mosquitto.acl:/mosquitto/config/mosquitto.acl:ro
      - ./start-broker.sh:/mosquitto/config/start-broker.sh:ro
      - broker-data:/mosquitto/data
    secrets: [twin_password, gateway_password, viewer_password]

  twin:
    build:
      context: ..
      dockerfile: docker/Dockerfile
    image: hmrs-twin
    restart: unless-stopped
    init: true
    depends_on: [broker]
    environment:
      HMRS_BROKER: mqtt://broker:1883
      HMRS_USERNAME: twin
      HMRS_PASSWORD_FILE: /run/secrets/twin_password
      # The container's own loopback cannot be reached from outside it.
      HMRS_HTTP_HOST: 0.0.0.0
      HMRS_HTTP_TOKEN_FILE: /run/secrets/http_token
    ports:
      # Loopback only, because the token would travel without TLS.
      - "127.0.0.1:8350:8350"
    volumes:
      - ./plant.json:/etc/hmrs/plant.json:ro
      - twin-state:/var/lib/hmrs
    secrets: [twin_password, http_token]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

volumes:
  broker-data:
  twin-state:

secrets:
  twin_password:
    file: secrets/twin_password
  gateway_password:
    file: secrets/gateway_password
  viewer_password:
    file: secrets/viewer_password
  http_token:
    file: secrets/http_token
