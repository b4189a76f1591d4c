# Stateless IMIX: frames of 64, 594 and 1518 bytes in the ratio 7:4:1, from 254 sources.
# The rates only set the ratio. Give the total with -m, as in -m 1gbps or -m 50%.
- name: small
  packet:
    layers:
      - Ether
      - &ip { IP: { src: 192.0.2.10, dst: 198.51.100.20, flags: DF } }
      - &udp { UDP: { sport: 49152, dport: 9 } }
      # The load is repeated or cut to this size. The headers and the FCS add 46 bytes.
      - Raw: { size: 18, load: &text "This line is filler, repeated so that the template compresses well.\r\n" }
  mode: { type: continuous, pps: 700 }
  vm: &sources
    instructions:
      # Count from 198.18.0.1 to 198.18.0.254.
      - { type: flow_var, name: source, size: 4, op: inc, min_value: 0xc6120001, max_value: 0xc61200fe }
      - { type: write_flow_var, name: source, pkt_offset: IP.src }
      # Make the IP and UDP checksums valid again. 11 stands for UDP.
      - { type: fix_checksum_hw, l2_len: IP, l3_len: UDP, l4_type: 11 }

- name: medium
  packet: { layers: [Ether, *ip, *udp, { Raw: { size: 548, load: *text } }] }
  mode: { type: continuous, pps: 400 }
  isg: 0.1 # microseconds, so that the three do not start at the same instant
  vm: *sources

- name: large
  packet: { layers: [Ether, *ip, *udp, { Raw: { size: 1472, load: *text } }] }
  mode: { type: continuous, pps: 100 }
  isg: 0.2
  vm: *sources
