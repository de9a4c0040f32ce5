# A sealed round behind a TLS proxy. docs/phone.md has the steps.
services:
  haggler:
    build: ../..
    command: serve --sealed --out /data/round --host 0.0.0.0 --port 8000
    init: true
    restart: unless-stopped
    volumes: ["round:/data"]
  caddy:
    image: caddy:2
    restart: unless-stopped
    environment:
      DOMAIN: ${DOMAIN:?set DOMAIN to this host's name}
    ports: ["80:80", "443:443"]
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
volumes:
  round:
  certificates:
