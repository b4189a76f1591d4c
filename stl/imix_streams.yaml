# Stateless IMIX: frames of 64, 594 and 1518 bytes in the ratio 7:4:1, from 254 sources.
# The rates only set the ratio. Give the total with -m, as in -m 1gbps or -m 50%.
- name: small
  packet: { pcap: ../cap2/udp_64B.pcap }
  mode: { type: continuous, pps: 700 }
  vm: &sources
    instructions:
      # Count from 198.18.0.1 to 198.18.0.254.
      - { type: flow_var, name: source, size: 4, op: inc, min_value: 0xc6120001, max_value: 0xc61200fe }
      # The source address lies 12 bytes into the IP header, which starts at byte 14.
      - { type: write_flow_var, name: source, pkt_offset: 26 }
      # Make the IP and UDP checksums valid again. 11 stands for UDP.
      - { type: fix_checksum_hw, l2_len: 14, l3_len: 20, l4_type: 11 }

- name: medium
  packet: { pcap: ../cap2/udp_594B.pcap }
  mode: { type: continuous, pps: 400 }
  isg: 0.1 # microseconds, so that the three do not start at the same instant
  vm: *sources

- name: large
  packet: { pcap: ../cap2/udp_1518B.pcap }
  mode: { type: continuous, pps: 100 }
  isg: 0.2
  vm: *sources
