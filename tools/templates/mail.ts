import { type Figures, filler } from './filler.js';
import type { TimedFrame } from './packets.js';
import { answer, ask, type Turn, tcpTemplate, textMessage } from './tcp-session.js';

/** With the line of one dot that ends it. */
function letter(length: number): string {
  const headers = [
    'From: <reports@example.com>',
    'To: <inbox@example.com>',
    'Subject: Filler',
    'Date: Thu, 01 Jan 1970 00:00:00 +0000',
  ];
  return `${textMessage(headers, filler(length))}\r\n.\r\n`;
}

/** The server greets, and then the two take turns. */
function dialogue(...texts: string[]): Turn[] {
  return texts.map((text, index) => (index % 2 === 0 ? answer : ask)(text.endsWith('\n') ? text : `${text}\r\n`));
}

export function pop3(figures: Figures): TimedFrame[] {
  return tcpTemplate(110, figures, (length) =>
    dialogue(
      '+OK mail.example.com ready',
      'USER inbox',
      '+OK',
      'PASS example',
      '+OK 1 message',
      'RETR 1',
      `+OK ${letter(length).length - 3} octets\r\n${letter(length)}`,
      'QUIT',
      '+OK bye',
    ),
  );
}

export function smtp(figures: Figures): TimedFrame[] {
  return tcpTemplate(25, figures, (length) =>
    dialogue(
      ...['220 mail.example.com ESMTP', 'EHLO client.example.com', '250 mail.example.com'],
      ...['MAIL FROM:<reports@example.com>', '250 OK', 'RCPT TO:<inbox@example.com>', '250 OK'],
      ...['DATA', '354 Go ahead', letter(length), '250 Queued', 'QUIT', '221 Bye'],
    ),
  );
}
