# A home line of 8 Mbit/s with one long queue, in which a call waits behind downloads.
device:
  - link: { rate: 8mbit, delay: 10ms, queue: 512kb, discipline: fifo }
