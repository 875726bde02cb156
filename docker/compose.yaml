# Ports are published on the host's loopback only. Before you publish one further, replace
# MEMIFS_INSECURE with TLS and tokens, as docs/server.md shows.
name: memifs

x-cpu: &cpu
  build: { context: .., dockerfile: docker/Dockerfile, target: cpu }
  restart: unless-stopped

services:
  server:
    <<: *cpu
    environment: { MEMIFS_INSECURE: "true" }
    ports: ["127.0.0.1:50051:50051"]
    volumes: ["data:/data"]

  gpu:
    profiles: [gpu]
    build: { context: .., dockerfile: docker/Dockerfile, target: cuda }
    restart: unless-stopped
    environment: { MEMIFS_INSECURE: "true" }
    ports: ["127.0.0.1:50052:50051"]
    volumes: ["gpu-data:/data"]
    read_only: true
    tmpfs: [/tmp] # where CuPy compiles
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, count: 1, capabilities: [gpu] }]

  cluster:
    <<: *cpu
    profiles: [cluster]
    environment: { MEMIFS_INSECURE: "true", MEMIFS_SCHEDULER: "tcp://scheduler:8786" }
    depends_on: [scheduler]
    ports: ["127.0.0.1:50053:50051"]
    volumes: ["cluster-data:/data"]

  scheduler:
    <<: *cpu
    profiles: [cluster]
    command: [dask, scheduler, --port=8786, --no-dashboard]
    healthcheck: { disable: true }

  worker:
    <<: *cpu
    profiles: [cluster]
    command: [dask, worker, "tcp://scheduler:8786", --no-dashboard]
    depends_on: [scheduler]
    healthcheck: { disable: true }
    deploy: { replicas: 2 }

volumes:
  data:
  gpu-data:
  cluster-data:
