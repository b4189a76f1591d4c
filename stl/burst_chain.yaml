# Stateless chain of bursts: 10 small, 3 x 5 medium and 2 large frames, three times round.
- name: small
  next: medium
  packet: { pcap: ../cap2/udp_64B.pcap }
  mode: { type: single_burst, total_pkts: 10, pps: 1000 }
  isg: 10000 # microseconds before its first packet, each time it starts

- name: medium
  next: large
  self_start: false # it starts when "small" hands over
  packet: { pcap: ../cap2/udp_594B.pcap }
  mode: { type: multi_burst, pkts_per_burst: 5, count: 3, ibg: 20000, pps: 1000 }
  isg: 10000

- name: large
  next: small
  self_start: false
  action_count: 3 # the loop ends after its third round; 0 would loop for ever
  packet: { pcap: ../cap2/udp_1518B.pcap }
  mode: { type: single_burst, total_pkts: 2, pps: 100 }
  isg: 10000
