/** Long enough for the browser to have begun saving. */
const KEEP_MS = 60_000;

/** Files take longer than other requests. */
export const TRANSFER_MS = 30 * 60_000;

/** A plain link could not send the caller's credentials, so files are fetched first and then saved. */
export function saveFile(name: string, type: string, text: string): void {
  const link = document.createElement('a');
  link.href = URL.createObjectURL(new Blob([text], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), KEEP_MS);
}
