# Stateless latency stream of 100 packets a second, beside a load that -m scales.
# flow_stats marks the packets of each, so that a receiver can tell the two groups apart.
- name: load
  packet: { pcap: ../cap2/udp_594B.pcap }
  mode: { type: continuous, pps: 10000 }
  flow_stats: { enabled: true, rule_type: stats, stream_id: 1 }

# The last 16 bytes of each packet hold a sequence number and the time of sending. -m leaves its rate alone.
- name: probe
  packet: { pcap: ../cap2/udp_64B.pcap }
  mode: { type: continuous, pps: 100 }
  flow_stats: { enabled: true, rule_type: latency, stream_id: 2 }
