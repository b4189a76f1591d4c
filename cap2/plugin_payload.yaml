# A random first word in each datagram, and the client's address in the next two.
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
    - name: cap2/udp_64B.pcap
      cps: 10
      ipg: 10000
      rtt: 10000
      w: 1
      dyn_pyload:
        - { pkt_id: 0, pyld_offset: 0, type: 0, len: 1, mask: 0xffffffff }
        - { pkt_id: 0, pyld_offset: 4, type: 1, len: 2, mask: 0xffffffff }
