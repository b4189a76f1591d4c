# A poor wide-area line of 50 Mbit/s and about 40 ms, which loses packets in short bursts.
device:
  - link: { rate: 50mbit, delay: 35ms, queue: 256kb }
  # One packet in 300 starts a burst, which lasts 3 packets on average. So about 1% are lost.
  - impair: loss gemodel 0.333% 33.3% delay 5ms 1ms
