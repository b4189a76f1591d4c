import { expect, test } from 'vitest';
import { udpFrame } from '../../../tools/templates/packets.js';
import { dissect } from '../../support/frames.js';
import { replay } from '../../support/run.js';

const [CALLER, CALLED] = ['192.0.2.1', '192.0.2.2'].map((address) => ({ address, port: 5060 }));

test.each([
  ['Route: <sip:192.0.2.1;lr>', 'Route: <sip:END;lr>'],
  ['Record-Route: <sip:192.0.2.2;lr>, <sip:192.0.2.1;lr>', 'Record-Route: <sip:48.0.0.1;lr>, <sip:END;lr>'],
  ['route : <sip:a.example;lr>,\r\n\t<sip:192.0.2.1;lr>', 'route : <sip:a.example;lr>,\r\n\t<sip:END;lr>'],
  ['Path: <sip:p@192.0.2.1;lr>', 'Path: <sip:p@END;lr>'],
  ['Service-Route: <sip:192.0.2.1;lr>', 'Service-Route: <sip:END;lr>'],
  ['Refer-To: <sip:a@192.0.2.1?Replaces=c@192.0.2.1>', 'Refer-To: <sip:a@END?Replaces=c@16.0.0.1>'],
  ['Route: <sip:192.0.2.1:5070;lr>', 'Route: <sip:16.0.0.1:5070;lr>'],
  ['From: <sip:a@192.0.2.1>', 'From: <sip:a@16.0.0.1>'],
])('%j becomes %j', async (captured, wanted) => {
  const message = (header) => `BYE sip:b@b.example SIP/2.0\r\n${header}\r\nContent-Length: 0\r\n\r\n`;
  const { frames } = await replay([udpFrame(CALLER, CALLED, message(captured))], { plugin: 'sip' });
  const { source, ports, payload } = dissect(frames[0]);
  expect(ports[0]).not.toBe(5060);
  expect(`${payload}`).toBe(message(wanted.replace('END', `${source}:${ports[0]}`)));
});
