# ASTF: a TCP control connection starts two seconds of UDP datagrams, and then says goodbye.
buf_list:
  - text: "PLAY\n"
  - text: "OK\n"
  - text: "BYE\n"
  - size: 160 # without a fill, the bytes count up from 0

program_list:
  - commands: # 0: the control client
      - { name: tx, buf_index: 0 }
      - { name: rx, min_bytes: 3 }
      - { name: set_template, tg_id: 1 }
      - { name: exec_template } # starts a connection of the group "media", and waits for its client to end
      - { name: tx, buf_index: 2 }
  - commands: # 1: the control server
      - { name: rx, min_bytes: 5 }
      - { name: tx, buf_index: 1 }
      - { name: rx, min_bytes: 9 } # a running total: 5 bytes and then 4 more
      - { name: nc }
  - stream: false # 2: the media client, over UDP
    commands:
      - { name: set_tick_var, id: 0 }
      - { name: tx_msg, buf_index: 3 }
      - { name: delay, usec: 20ms }
      - { name: jmp_dp, id: 0, offset: -2, duration: 2 } # back to the tx_msg, for 2 s
  - stream: false # 3: the media server. It ends after one answer, and so starts anew for each datagram
    commands:
      - { name: rx_msg, min_pkts: 1 }
      - { name: tx_msg, buf_index: 3 }

ip_gen_dist_list:
  - { dir: c, ip_start: 198.18.0.1, ip_end: 198.18.0.254, ip_offset: 0.0.1.0, distribution: seq }
  - { dir: s, ip_start: 198.19.0.1, ip_end: 198.19.0.254, ip_offset: 0.0.1.0, distribution: seq }

tg_names: [media]

templates:
  - client_template:
      program_index: 0
      port: 7000
      cps: 2
      ip_gen: &pools { dist_client: { index: 0 }, dist_server: { index: 1 } }
    server_template: { program_index: 1, assoc: [{ port: 7000 }] }
  - tg_id: 1 # it has no cps, so only exec_template starts it
    client_template: { program_index: 2, port: 7002, ip_gen: *pools, glob_info: &voice { ip: { tos: 184 } } }
    server_template: { program_index: 3, assoc: [{ port: 7002 }], glob_info: *voice }
