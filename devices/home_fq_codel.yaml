# The line of home_fifo with a queue for each flow, which CoDel keeps short.
device:
  - link: { rate: 8mbit, delay: 10ms, queue: 512kb, discipline: fq_codel }
