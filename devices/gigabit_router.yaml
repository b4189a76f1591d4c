# A small router with gigabit ports. Its processor does a million packets a second,
# so it fills the line with large packets but not with the smallest.
device:
  - router: { mtu: 1500 }
  - processor: { clock: 1GHz, cycles_per_packet: 1000, queue: 512 }
  - link: { rate: 1gbit, delay: 5us, queue: 512kb }
