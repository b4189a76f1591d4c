# Stateless chain of bursts: 10 small, 3 x 5 medium and 2 large frames, three times round.
- name: small
  next: medium
  packet:
    layers:
      - Ether
      - &ip { IP: { src: 192.0.2.10, dst: 198.51.100.20, flags: DF } }
      - &udp { UDP: { sport: 49152, dport: 9 } }
      # The load is repeated or cut to this size. The headers and the FCS add 46 bytes.
      - Raw: { size: 18, load: &text "This line is filler, repeated so that the template compresses well.\r\n" }
  mode: { type: single_burst, total_pkts: 10, pps: 1000 }
  isg: 10000 # microseconds before its first packet, each time it starts

- name: medium
  next: large
  self_start: false # it starts when "small" hands over
  packet: { layers: [Ether, *ip, *udp, { Raw: { size: 548, load: *text } }] }
  mode: { type: multi_burst, pkts_per_burst: 5, count: 3, ibg: 20000, pps: 1000 }
  isg: 10000

- name: large
  next: small
  self_start: false
  action_count: 3 # the loop ends after its third round; 0 would loop for ever
  packet: { layers: [Ether, *ip, *udp, { Raw: { size: 1472, load: *text } }] }
  mode: { type: single_burst, total_pkts: 2, pps: 100 }
  isg: 10000
