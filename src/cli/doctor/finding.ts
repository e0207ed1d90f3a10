export interface Finding {
  check: string;
  result: 'ok' | 'warning' | 'fault';
  detail: string;
  /** What to do about it. */
  advice: string | null;
}

export const ok = (check: string, detail: string): Finding => ({ check, result: 'ok', detail, advice: null });
export const warning = (check: string, detail: string, advice: string): Finding => ({
  check,
  result: 'warning',
  detail,
  advice,
});
export const fault = (check: string, detail: string, advice: string): Finding => ({
  check,
  result: 'fault',
  detail,
  advice,
});
