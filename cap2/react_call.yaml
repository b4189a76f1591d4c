# A call beside downloads that fill its line, by hosts that react. Compare the call's latency under two queues:
#   bp-sim -f react_call.yaml --device home_fifo --report fifo.html
#   bp-sim -f react_call.yaml --device home_fq_codel --report fq_codel.html
- duration: 8
  react: true
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
  cap_info:
    - name: cap2/voice_call.pcap
      cps: 1
      stop: 0.5
      cap_ipg: true
    - name: cap2/download_2MB.pcap
      cps: 0.5
      start: 1
      rtt: 0
