# basinplan and a Prometheus that watches it: docker compose -f deploy/compose.yaml up --build
# Ports are published on the host's loopback only. Set up TLS and tokens before widening them.
services:
  basinplan:
    build: ..
    image: basinplan
    restart: unless-stopped
    ports:
      - "127.0.0.1:50051:50051"
    volumes:
      - runs:/data
    read_only: true
    tmpfs:
      - /tmp
    cap_drop: [ALL]

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports:
      - "127.0.0.1:9090:9090"
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./alerts.yml:/etc/prometheus/alerts.yml:ro
      - metrics:/prometheus

volumes:
  runs:
  metrics:
