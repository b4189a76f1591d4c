# A platform file for --cfg: four ports, with the MAC addresses and tags of the packets that leave by each.
- port_limit: 4
  port_info:
    - { dest_mac: "00:00:5e:00:53:01", src_mac: "00:00:5e:00:53:a1" }
    - { dest_mac: "00:00:5e:00:53:02", src_mac: "00:00:5e:00:53:a2" }
    - { dest_mac: "00:00:5e:00:53:03", src_mac: "00:00:5e:00:53:a3", vlan: 30 }
    - { dest_mac: "00:00:5e:00:53:04", src_mac: "00:00:5e:00:53:a4", vlan: 40 }
