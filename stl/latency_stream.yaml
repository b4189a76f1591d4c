# Stateless latency stream of 100 packets a second, beside a load that -m scales.
# flow_stats marks the packets of each, so that a receiver can tell the two groups apart.
- name: load
  packet:
    layers:
      - Ether
      - &ip { IP: { src: 192.0.2.10, dst: 198.51.100.20, flags: DF } }
      - &udp { UDP: { sport: 49152, dport: 9 } }
      # The load is repeated or cut to this size. The headers and the FCS add 46 bytes.
      - Raw: { size: 548, load: &text "This line is filler, repeated so that the template compresses well.\r\n" }
  mode: { type: continuous, pps: 10000 }
  flow_stats: { enabled: true, rule_type: stats, stream_id: 1 }

# The last 16 bytes of each packet hold a sequence number and the time of sending. -m leaves its rate alone.
- name: probe
  packet: { layers: [Ether, *ip, *udp, { Raw: { size: 18, load: *text } }] }
  mode: { type: continuous, pps: 100 }
  flow_stats: { enabled: true, rule_type: latency, stream_id: 2 }
