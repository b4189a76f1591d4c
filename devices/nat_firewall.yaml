# An office firewall that hides its clients behind four addresses.
# Give the run --react or a --learn-mode, or the servers answer to the clients' own addresses and are dropped.
device:
  - firewall: { max_flows: 250000, timeout: 30s }
  - nat: { addresses: 203.0.113.1-203.0.113.4, timeout: 30s, randomize_seq: true }
  - processor: { cores: 2, clock: 1.5GHz, cycles_per_packet: 1500, cycles_per_flow: 15000, queue: 2048 }
  - link: { rate: 1gbit, delay: 10us, queue: 2048 }
