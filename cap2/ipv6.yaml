# An IPv6 template beside an IPv4 one. With --ipv6 both come out as IPv6.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  src_ipv6: 2001:db8:c::/96
  dst_ipv6: [0x2001, 0x0db8, 0x5, 0, 0, 0]
  cap_info:
    - name: cap2/dns_ipv6.pcap
      cps: 10
      ipg: 10000
      rtt: 10000
      w: 1
    - name: avl/delay_10_http_browsing_0.pcap
      cps: 1
      ipg: 10000
      rtt: 10000
      w: 1
