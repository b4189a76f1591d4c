# ASTF: a client fetches three pages over one TCP connection, and thinks between them.
buf_list:
  # Between double quotes, \r\n is the end of a line. This request has 39 bytes.
  - text: "GET /page HTTP/1.1\r\nHost: shop.test\r\n\r\n"
  # size extends the 42 bytes of text. The fill is base64, here for a full stop.
  - { text: "HTTP/1.1 200 OK\r\nContent-Length: 20000\r\n\r\n", size: 20042, fill: Lg== }

program_list:
  - commands: # program 0, the client's
      - { name: set_var, id: 0, val: 3 }
      - { name: tx, buf_index: 0 }
      - { name: rx, min_bytes: 20042 }
      - { name: delay_rnd, min_usec: 50ms, max_usec: 200ms }
      - { name: jmp_nz, id: 0, offset: -3 } # back to the tx, until the variable has counted down
  - commands: # program 1, the server's
      - { name: set_var, id: 0, val: 3 }
      - { name: rx, min_bytes: 39 }
      - { name: tx, buf_index: 1 }
      - { name: jmp_nz, id: 0, offset: -2 }
      - { name: nc } # it waits for the client to close

ip_gen_dist_list:
  - { dir: c, ip_start: 198.18.0.1, ip_end: 198.18.0.254, ip_offset: 0.0.1.0, distribution: seq }
  - { dir: s, ip_start: 198.19.0.1, ip_end: 198.19.0.254, ip_offset: 0.0.1.0, distribution: seq }

templates:
  - client_template:
      program_index: 0
      port: 80
      cps: 10
      ip_gen: { dist_client: { index: 0 }, dist_server: { index: 1 } }
    server_template:
      program_index: 1
      assoc: [{ port: 80 }]
