# Downloads of 2 MB by hosts that react. Send them over a lossy line:
#   bp-sim -f react_download.yaml --device lossy_wan --tap client -o lossy.pcap
- duration: 5
  react: true
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.0.255
    servers_start: 48.0.0.1
    servers_end: 48.0.0.255
  cap_info:
    # With rtt 0 the hosts answer at once, and all delay is the device's.
    - name: cap2/download_2MB.pcap
      cps: 1
      rtt: 0
