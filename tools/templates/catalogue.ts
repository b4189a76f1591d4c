// Every shipped template. Those of avl/ have the figures that the TRex manual lists for its SFR mix.
import type { Figures } from './filler.js';
import { pop3, smtp } from './mail.js';
import { rtspSession, sipSession, videoCall, whole } from './media.js';
import { citrix, exchange, oracle } from './office.js';
import { pcapFile, type TimedFrame } from './packets.js';
import { callBack, dhcp, discardedUdp, dns, voiceCall, vxlanHttp } from './small.js';
import { httpBrowsing, httpGet, httpPost, https, largeDownload } from './web.js';

function of(packets: number, bytes: number, seconds: number): Figures {
  return { packets, bytes, seconds };
}

function sfrTemplates(): Record<string, TimedFrame[]> {
  const slowFilm = rtspSession(of(1354, 1_232_757, 61.24), 85);
  const fastFilm = rtspSession(of(2069, 1_922_000, 61.38), 126);
  const call = sipSession(of(1651, 120_315, 24.56));
  return {
    http_get_0: httpGet(of(44, 37_830, 0.1654)),
    http_post_0: httpPost(of(54, 48_468, 0.209)),
    https_0: https(of(96, 91_619, 0.219)),
    http_browsing_0: httpBrowsing(of(37, 34_425, 0.132)),
    exchange_0: exchange(of(43, 9848, 1.5745)),
    mail_pop_0: pop3(of(20, 5603, 0.166)),
    mail_pop_1: pop3(of(114, 101_517, 0.254)),
    mail_pop_2: pop3(of(30, 15_630, 0.188)),
    oracle_0: oracle(of(302, 56_131, 6.86)),
    rtp_160k_full: whole(slowFilm),
    rtp_250k_full: whole(fastFilm),
    smtp_0: smtp(of(22, 5618, 0.188)),
    smtp_1: smtp(of(35, 18_344, 0.21)),
    smtp_2: smtp(of(110, 96_544, 0.266)),
    video_call_0: videoCall(of(2325, 2_532_577, 36.56)),
    sip_video_call_full: whole(call),
    citrix_0: citrix(of(272, 84_553, 6.23)),
    dns_0: dns(11_000),
    // The same sessions in parts, for the mix without plugins.
    rtsp_0: slowFilm.signalling,
    rtp_160k_0: slowFilm.streams[0],
    rtp_160k_1: slowFilm.streams[1],
    rtp_250k_0_0: fastFilm.streams[0],
    rtp_250k_1_0: fastFilm.streams[1],
    sip_0: call.signalling,
    video_call_rtp_0: call.streams[0],
  };
}

function exampleTemplates(): Record<string, TimedFrame[]> {
  return {
    dns: dns(20_944),
    dns_ipv6: dns(20_944, '2001:db8:1::10', '2001:db8:2::20'),
    udp_64B: discardedUdp(64),
    udp_594B: discardedUdp(594),
    udp_1518B: discardedUdp(1518),
    udp_10_pkts: discardedUdp(64, 10),
    rtsp_short: whole(rtspSession(of(28, 6000, 1), 4)),
    sip_short: whole(sipSession(of(27, 4000, 1))),
    dhcp: dhcp(),
    vxlan_http: vxlanHttp(),
    call_back: callBack(),
    download_2MB: largeDownload(2_000_000, 1),
    voice_call: voiceCall(10),
  };
}

/** The files' contents, by their paths in the package. */
export function shippedTemplates(): Map<string, Buffer> {
  const files = new Map<string, Buffer>();
  for (const [name, frames] of Object.entries(exampleTemplates())) files.set(`cap2/${name}.pcap`, pcapFile(frames));
  for (const [name, frames] of Object.entries(sfrTemplates())) files.set(`avl/delay_10_${name}.pcap`, pcapFile(frames));
  return files;
}
