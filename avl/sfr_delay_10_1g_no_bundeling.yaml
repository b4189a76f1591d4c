# The SFR mix without plugins: signalling and media are separate flows, and no text is rewritten.
- duration: 0.1
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.1.255
    servers_start: 48.0.0.1
    servers_end: 48.0.21.245
    dual_port_mask: 1.0.0.0
  cap_ipg: true
  cap_info:
    - { name: avl/delay_10_http_get_0.pcap, cps: 404.52, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_http_post_0.pcap, cps: 404.52, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_https_0.pcap, cps: 130.8745, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_http_browsing_0.pcap, cps: 709.89, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_exchange_0.pcap, cps: 253.81, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_mail_pop_0.pcap, cps: 4.759, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_mail_pop_1.pcap, cps: 4.759, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_mail_pop_2.pcap, cps: 4.759, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_oracle_0.pcap, cps: 79.3178, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_rtsp_0.pcap, cps: 4.758, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_rtp_160k_0.pcap, cps: 2.776, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_rtp_160k_1.pcap, cps: 2.776, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_rtp_250k_0_0.pcap, cps: 1.982, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_rtp_250k_1_0.pcap, cps: 1.982, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_smtp_0.pcap, cps: 7.3369, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_smtp_1.pcap, cps: 7.3369, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_smtp_2.pcap, cps: 7.3369, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_video_call_0.pcap, cps: 11.8976, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_sip_0.pcap, cps: 29.347, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_video_call_rtp_0.pcap, cps: 29.347, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_citrix_0.pcap, cps: 43.6248, ipg: 10000, rtt: 10000, w: 1 }
    - { name: avl/delay_10_dns_0.pcap, cps: 1975.015, ipg: 10000, rtt: 10000, w: 1 }
