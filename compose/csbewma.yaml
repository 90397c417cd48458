# The simulator's ten filler heads. One of them overfills for 90 seconds in every five minutes.
kafka:
  bootstrap_servers: kafka:9092
monitors:
  filler:
    topics: [filler-heads]
    stream_from: key
    window: 100ms
    grace: 200ms
    streams:
      "*": {median: 500}
    max_unlisted: 10
