# Needs secrets/tls.crt, secrets/tls.key and secrets/tokens, readable by user 10001.
services:
  alst:
    build: ../..
    image: alst
    restart: unless-stopped
    ports:
      - 127.0.0.1:50051:50051  # drop the address to let other machines in
    environment:
      ALST_SERVER_TLS_CERT: /run/secrets/tls.crt
      ALST_SERVER_TLS_KEY: /run/secrets/tls.key
      ALST_SERVER_TOKENS_FILE: /run/secrets/tokens
      ALST_SERVER_RETENTION: 30d
    secrets: [tls.crt, tls.key, tokens]
    volumes:
      - data:/data
    tmpfs: [/tmp]
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    mem_limit: 16g
    stop_grace_period: 40s  # over --drain-timeout

secrets:
  tls.crt: {file: secrets/tls.crt}
  tls.key: {file: secrets/tls.key}
  tokens: {file: secrets/tokens}

volumes:
  data:
