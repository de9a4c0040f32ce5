# `docker compose up` negotiates examples/western-europe.toml, with a container for each agent.
# Watch it at http://127.0.0.1:8000/. It then stays open, and its log says how
# to change a figure. For a new market: `docker compose down --volumes`.
# At the first start, `setup` puts each party's key and slice in that party's volume.
# Written by `make docker-compose.yml`; for a scenario of your own, see `haggler compose`.
x-part: &part
  image: ${HAGGLER_IMAGE:-haggler}
  read_only: true
  cap_drop:
  - ALL
  networks:
  - parties
  pull_policy: never
  security_opt:
  - no-new-privileges:true
  mem_limit: ${HAGGLER_MEMORY:-2g}
  restart: on-failure
  logging:
    driver: json-file
    options:
      max-size: 10m
      max-file: '2'
  depends_on:
    setup:
      condition: service_completed_successfully
services:
  broker:
    <<: *part
    command: broker /data/given/plan.json --admit /data/given/admitted.pub --bind 0.0.0.0:7400 --state /data/state --key /data/given/broker.key
    volumes:
    - broker-data:/data
  collector:
    <<: *part
    command: collector /data/given/scenario.json --admit /data/given/admitted.pub --bind 0.0.0.0:7401 --out /data/run --plan /data/given/plan.json --key /data/given/collector.key --page page:8000
    volumes:
    - collector-data:/data
    networks:
      parties: {}
      outside:
        aliases:
        - page
    ports:
    - 127.0.0.1:${HAGGLER_PORT:-8000}:8000
    environment:
      HAGGLER_PAGE_URL: http://127.0.0.1:${HAGGLER_PORT:-8000}/
  bank:
    <<: *part
    command: agent /data/given/bank.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/bank.key
    volumes:
    - bank-data:/data
  insurer:
    <<: *part
    command: agent /data/given/insurer.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/insurer.key
    volumes:
    - insurer-data:/data
  airline:
    <<: *part
    command: agent /data/given/airline.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/airline.key
    volumes:
    - airline-data:/data
  studio:
    <<: *part
    command: agent /data/given/studio.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/studio.key
    volumes:
    - studio-data:/data
  port:
    <<: *part
    command: agent /data/given/port.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/port.key
    volumes:
    - port-data:/data
  hospital:
    <<: *part
    command: agent /data/given/hospital.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/hospital.key
    volumes:
    - hospital-data:/data
  university:
    <<: *part
    command: agent /data/given/university.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/university.key
    volumes:
    - university-data:/data
  newspaper:
    <<: *part
    command: agent /data/given/newspaper.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/newspaper.key
    volumes:
    - newspaper-data:/data
  london:
    <<: *part
    command: agent /data/given/london.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/london.key
    volumes:
    - london-data:/data
  amsterdam:
    <<: *part
    command: agent /data/given/amsterdam.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/amsterdam.key
    volumes:
    - amsterdam-data:/data
  brussels:
    <<: *part
    command: agent /data/given/brussels.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/brussels.key
    volumes:
    - brussels-data:/data
  paris:
    <<: *part
    command: agent /data/given/paris.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/paris.key
    volumes:
    - paris-data:/data
  frankfurt:
    <<: *part
    command: agent /data/given/frankfurt.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/frankfurt.key
    volumes:
    - frankfurt-data:/data
  zurich:
    <<: *part
    command: agent /data/given/zurich.slice.json --broker-key /data/given/broker.pub --bind 0.0.0.0:7402 --state /data/state --key /data/given/zurich.key
    volumes:
    - zurich-data:/data
  setup:
    image: ${HAGGLER_IMAGE:-haggler}
    read_only: true
    cap_drop:
    - ALL
    build:
      context: .
      args:
        BASE: ${HAGGLER_BASE:-python:3.11-slim}
        VOLUMES: broker collector bank insurer airline studio port hospital university newspaper london amsterdam brussels paris frankfurt zurich
    network_mode: none
    command: provision western-europe --pace 0.5 --standing --out /parts
    volumes:
    - broker-data:/parts/broker
    - collector-data:/parts/collector
    - bank-data:/parts/bank
    - insurer-data:/parts/insurer
    - airline-data:/parts/airline
    - studio-data:/parts/studio
    - port-data:/parts/port
    - hospital-data:/parts/hospital
    - university-data:/parts/university
    - newspaper-data:/parts/newspaper
    - london-data:/parts/london
    - amsterdam-data:/parts/amsterdam
    - brussels-data:/parts/brussels
    - paris-data:/parts/paris
    - frankfurt-data:/parts/frankfurt
    - zurich-data:/parts/zurich
networks:
  parties:
    internal: true
  outside: {}
volumes:
  broker-data: {}
  collector-data: {}
  bank-data: {}
  insurer-data: {}
  airline-data: {}
  studio-data: {}
  port-data: {}
  hospital-data: {}
  university-data: {}
  newspaper-data: {}
  london-data: {}
  amsterdam-data: {}
  brussels-data: {}
  paris-data: {}
  frankfurt-data: {}
  zurich-data: {}
