# Two templates that share the ticks and the pools.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.10
    servers_start: 48.0.0.1
    servers_end: 48.0.0.3
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  cap_info:
    - name: cap2/dns.pcap
      cps: 10
      ipg: 10000
      rtt: 10000
      w: 1
    - name: avl/delay_10_http_browsing_0.pcap
      cps: 2
      ipg: 10000
      rtt: 10000
      w: 1
