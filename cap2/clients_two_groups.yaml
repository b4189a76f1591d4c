# A client file for --client_cfg. The first group is behind four devices, and the second behind three.
vlan: true
groups:
  - ip_start: 16.0.0.1
    ip_end: 16.0.0.204
    count: 4
    initiator: { vlan: 100, dst_mac: "00:00:00:01:00:00" }
    responder: { vlan: 200, dst_mac: "00:00:00:02:00:00" }
  - ip_start: 16.0.0.205
    ip_end: 16.0.0.255
    count: 3
    initiator: { vlan: 101, dst_mac: "00:00:01:00:00:00" }
    responder: { vlan: 201, dst_mac: "00:00:02:00:00:00" }
