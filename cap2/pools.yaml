# Named pools, each kind of distribution, and a weighted mix. Try another --seed.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
    dual_port_mask: 1.0.0.0
    generator_clients:
      - name: office
        distribution: normal
        ip_start: 16.1.0.1
        ip_end: 16.1.3.255
      - name: world
        distribution: random
        addresses: [20.0.0.0/8, 21.0.0.1-21.0.0.99, 22.0.0.1]
      - name: everyone
        pools_list:
          - { name: office, probability: 0.75 }
          - { name: world, probability: 0.25 }
    generator_servers:
      - name: resolvers
        addresses: [48.1.0.53, 48.2.0.53]
  cap_ipg: true
  cap_info:
    - name: cap2/dns.pcap
      cps: 50
      ipg: 10000
      rtt: 10000
      w: 1
      client_pool: everyone
      server_pool: resolvers
    - name: avl/delay_10_http_browsing_0.pcap
      cps: 2
      ipg: 10000
      rtt: 10000
      w: 1
