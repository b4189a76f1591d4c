# IMIX at 1 Gbit/s over 1,600 repeating flows: frames of 64, 594 and 1518 bytes, 7 to 4 to 1.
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
    - name: cap2/udp_64B.pcap
      cps: 201523
      ipg: 10000
      rtt: 10000
      w: 1
      limit: 933
    - name: cap2/udp_594B.pcap
      cps: 115156
      ipg: 10000
      rtt: 10000
      w: 1
      limit: 533
    - name: cap2/udp_1518B.pcap
      cps: 28789
      ipg: 10000
      rtt: 10000
      w: 1
      limit: 134
