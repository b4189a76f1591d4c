# 1,600 repeating flows of 1518-byte frames, 8,000 packets a second.
- duration: 3
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.255.255
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  cap_info:
    - name: cap2/udp_1518B.pcap
      cps: 8000
      ipg: 10000
      rtt: 10000
      w: 1
      limit: 1600
