# Each client asks with a hardware address of its own, and is offered its pool address.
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
    - name: cap2/dhcp.pcap
      cps: 3
      ipg: 10000
      rtt: 10000
      w: 1
      plugin_id: 5
