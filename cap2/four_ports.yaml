# DNS over two port pairs. Run with --limit-ports 4, or with --cfg platform_four_ports.yaml.
# The first pair has the clients 16.0.0.1 to 16.0.0.128, and the second 17.0.0.129 to 17.0.0.255.
- duration: 1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
    dual_port_mask: 1.0.0.0
    split_to_ports: true
  cap_ipg: true
  cap_info:
    - name: cap2/dns.pcap
      cps: 300
      ipg: 10000
      rtt: 10000
      w: 1
