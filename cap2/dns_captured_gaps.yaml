# cap_ipg keeps the gap that the capture has: 20.944 ms.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  cap_info:
    - name: cap2/dns.pcap
      cps: 10
      ipg: 10000
      rtt: 10000
      w: 1
