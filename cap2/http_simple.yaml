# One HTTP download of 37 packets, with its captured gaps. Raise the rate with -m.
- duration: 0.1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.255.255
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  cap_info:
    - name: avl/delay_10_http_browsing_0.pcap
      cps: 2.776
      ipg: 10000
      rtt: 10000
      w: 1
