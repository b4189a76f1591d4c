# One client that runs through its ports and wraps. A freed port rests for half a second.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.1
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
    dual_port_mask: 1.0.0.0
    udp_aging: 0.5
  cap_ipg: true
  cap_info:
    - name: cap2/udp_64B.pcap
      cps: 70000
      ipg: 10000
      rtt: 10000
      w: 1
