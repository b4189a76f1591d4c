# Stateless SYN flood: 10,000 SYNs a second to one server, from random addresses and ports.
# The addresses are from 198.18.0.0/15, which is set aside for benchmarks. --seed chooses the draws.
- name: syn
  packet:
    # Ethernet, IPv4 and a TCP SYN from 198.18.0.1:1025 to 198.19.0.1:80.
    binary: AABeAFMBAABeAFMBCABFAAAoAAFAAEAGrqfGEgABxhMAAQQBAFAAAAAAAAAAAFAC//8fagAAAAAAAAAA
  mode: { type: continuous, pps: 10000 }
  vm:
    instructions:
      # 198.18.0.1 to 198.18.255.254.
      - { type: flow_var, name: source, size: 4, op: random, min_value: 0xc6120001, max_value: 0xc612fffe }
      # A random variable of 2 bytes covers at most 32,768 values.
      - { type: flow_var, name: port, size: 2, op: random, min_value: 32768, max_value: 60999 }
      - { type: flow_var, name: sequence, size: 4, op: random, min_value: 0, max_value: 0xffffffff }
      - { type: write_flow_var, name: source, pkt_offset: 26 }
      # The TCP header starts at byte 34.
      - { type: write_flow_var, name: port, pkt_offset: 34 }
      - { type: write_flow_var, name: sequence, pkt_offset: 38 }
      # Make the IP and TCP checksums valid again. 13 stands for TCP.
      - { type: fix_checksum_hw, l2_len: 14, l3_len: 20, l4_type: 13 }
