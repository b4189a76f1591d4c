# Stateless SYN flood: 10,000 SYNs a second to one server, from random addresses and ports.
# The addresses are from 198.18.0.0/15, which is set aside for benchmarks. --seed chooses the draws.
- name: syn
  packet:
    layers:
      - Ether
      - IP: { src: 198.18.0.1, dst: 198.19.0.1, flags: DF }
      - TCP: { sport: 1025, dport: 80, flags: S, window: 65535 }
  mode: { type: continuous, pps: 10000 }
  vm:
    instructions:
      # 198.18.0.1 to 198.18.255.254.
      - { type: flow_var, name: source, size: 4, op: random, min_value: 0xc6120001, max_value: 0xc612fffe }
      # A random variable of 2 bytes covers at most 32,768 values.
      - { type: flow_var, name: port, size: 2, op: random, min_value: 32768, max_value: 60999 }
      - { type: flow_var, name: sequence, size: 4, op: random, min_value: 0, max_value: 0xffffffff }
      - { type: write_flow_var, name: source, pkt_offset: IP.src }
      - { type: write_flow_var, name: port, pkt_offset: TCP.sport }
      - { type: write_flow_var, name: sequence, pkt_offset: TCP.seq }
      # Make the IP and TCP checksums valid again. 13 stands for TCP.
      - { type: fix_checksum_hw, l2_len: IP, l3_len: TCP, l4_type: 13 }
