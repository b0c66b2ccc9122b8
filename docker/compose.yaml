# Set NEO4J_PASSWORD first: 8 characters or more, and no slash, which Neo4j's image refuses.
# docs/server.md has the commands.

name: pegneo

services:
  neo4j:
    image: neo4j:5.26-community
    environment:
      NEO4J_AUTH: neo4j/${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to 8 characters or more, with no slash}
      NEO4J_db_import_csv_legacy__quote__escaping: "false"
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
      # The image carries APOC, whose triggers keep pegneo's change log.
      NEO4J_PLUGINS: '["apoc"]'
      NEO4J_apoc_trigger_enabled: "true"
      NEO4J_apoc_trigger_refresh: "200"
    ports:
      - 127.0.0.1:7474:7474
      - 127.0.0.1:7687:7687
    volumes:
      - neo4j-data:/data
    healthcheck:
      test: [CMD, wget, --quiet, --spider, "http://127.0.0.1:7474"]
      interval: 3s
      timeout: 3s
      retries: 60

  pegneo:
    profiles: [tools]
    build: &pegneo
      context: ..
      dockerfile: docker/Dockerfile
      target: pegneo
    init: true
    depends_on:
      neo4j:
        condition: service_healthy
    environment:
      NEO4J_URI: bolt://neo4j:7687
      NEO4J_USERNAME: neo4j
      PEGNEO_WATCH: "1"
      NEO4J_PASSWORD: ${NEO4J_PASSWORD:?Set NEO4J_PASSWORD to 8 characters or more, with no slash}
    volumes:
      - workspace:/workspace
      - pegneo-cache:/home/pegneo/.cache
      - ${PEGNEO_DATA:-..}:/data:ro

  # The workbench and the Bolt port. It has no TLS, so its ports are published on loopback alone.
  serve:
    extends: pegneo
    profiles: [serve]
    command: [serve, --host, 0.0.0.0, --insecure, --no-browser]
    environment:
      PEGNEO_PASSWORD: ${PEGNEO_PASSWORD:-${NEO4J_PASSWORD}}
    ports:
      - 127.0.0.1:7475:7475
      - 127.0.0.1:7688:7688

  # A Dask cluster for `--scheduler tcp://dask:8786`. It publishes no port: whoever reaches a scheduler can run code.
  dask:
    profiles: [dask]
    build: *pegneo
    init: true
    entrypoint: [dask, scheduler, --no-dashboard]
    working_dir: /home/pegneo

  dask-worker:
    profiles: [dask]
    build: *pegneo
    init: true
    depends_on: [dask]
    # Dask counts the mapped graph against a worker's limit, and would pause it for good.
    entrypoint: [dask, worker, "tcp://dask:8786", --nthreads, "1", --memory-limit, "0", --no-dashboard]
    working_dir: /home/pegneo
    volumes:
      - workspace:/workspace
      - pegneo-cache:/home/pegneo/.cache

  # Starts its own server inside its container. It has neither the password nor the network of the one above.
  tests:
    profiles: [tools]
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: tests
    init: true
    networks: [tests]
    volumes:
      - tests-cache:/root/.cache

networks:
  tests:

volumes:
  neo4j-data:
  pegneo-cache:
  tests-cache:
  workspace:
