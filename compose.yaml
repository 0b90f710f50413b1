# A Neo4j to sample from, reachable only from this machine.
#
#   export NEO4J_PASSWORD=...   # at least 8 characters, with no "/"
#   docker compose up --wait
#
# The password is stored in the volume on the first start; `docker compose down -v` resets it.
services:
  neo4j:
    image: neo4j:5.26.30-community
    environment:
      NEO4J_AUTH: "neo4j/${NEO4J_PASSWORD:?set NEO4J_PASSWORD to at least 8 characters}"
      NEO4J_dbms_usage__report_enabled: "false"
      NEO4J_client_allow__telemetry: "false"
    ports:
      - "127.0.0.1:7687:7687"
      - "127.0.0.1:7474:7474"
    volumes:
      - data:/data
    healthcheck:
      # The image takes any other NEO4J_ variable for a setting, so the check derives its login
      # from NEO4J_AUTH, which also keeps the password off the command line.
      test:
        - CMD-SHELL
        - NEO4J_USERNAME=neo4j NEO4J_PASSWORD="$${NEO4J_AUTH#neo4j/}" cypher-shell "RETURN 1"
      interval: 10s
      timeout: 20s
      retries: 6
      start_period: 60s

volumes:
  data:
