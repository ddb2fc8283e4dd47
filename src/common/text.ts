const UNPRINTABLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const MAX_QUOTED = 80;

/** Escapes all that a terminal would act on, or that would reorder the text around it. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A user's name or key, fit for a message. */
export function quote(text: string): string {
  return printable(JSON.stringify(text.slice(0, MAX_QUOTED))) + (text.length > MAX_QUOTED ? '…' : '');
}
