import { useEffect, useRef } from 'preact/hooks';
import { session } from '../key.ts';

export function SignIn({ wasRefused }: { wasRefused: boolean }) {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => input.current?.focus(), []);

  const signIn = (event: Event): void => {
    event.preventDefault();
    const key = input.current?.value.trim() ?? '';
    // A key with characters that no HTTP header can carry cannot be the right key.
    session.set(/^[ -~\xa0-\xff]+$/.test(key) ? { key } : { wasRefused: true });
  };

  return (
    <main class="sign-in">
      <form class="card" onSubmit={signIn}>
        <h1 class="brand">
          <img src="icon.svg" alt="" width={32} height={32} />
          eventproxy
        </h1>
        <label class="field">
          Admin key
          {/* The field has no name, so that no way of submitting the form can put the key into a URL. */}
          <input ref={input} type="password" autocomplete="current-password" required />
        </label>
        {wasRefused && (
          <p class="bad" role="alert">
            The gateway refused that key. Copy it again from where the gateway is started.
          </p>
        )}
        <button type="submit" class="primary">
          Sign in
        </button>
        <p class="muted">
          The key is the gateway's <code>ADMIN_API_KEY</code>. This tab keeps it until the tab is closed.
        </p>
      </form>
    </main>
  );
}
