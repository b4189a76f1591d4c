import type { Notice, Notify } from '../../base/errors.js';
import { counted } from '../../base/wording.js';

/** Says once what many sessions of an indexed capture would each say. */
export class SessionNotices {
  /** By file and message without its numbers. */
  private readonly kinds: Map<string, { readonly first: Notice; others: number }> = new Map();

  readonly notify: Notify = (notice: Notice): void => {
    const key = `${notice.location?.file} ${notice.message.replace(/\d[\d,]*(?: [a-z ]*?packets?)?/g, '')}`;
    const kind = this.kinds.get(key);
    if (kind) kind.others++;
    else this.kinds.set(key, { first: notice, others: 0 });
  };

  passOn(notify: Notify): void {
    for (const { first, others } of this.kinds.values()) {
      const more = others > 0 ? ` (likewise in ${counted(others, 'more session')})` : '';
      notify({ ...first, message: first.message + more });
    }
  }
}
