import type { ComponentChildren, VNode } from 'preact';
import { hasRole, type Role } from '../lib/api.js';
import { useAction } from '../lib/load.js';
import { currentRoute, go, href, type Route, useTitle } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { Button, Field, Form } from '../ui/controls.js';
import { Empty } from '../ui/feedback.js';

/** The sign-in page, and from there back to the present view. */
export function signInHref(): string {
  return currentRoute().steps[0] === 'sign-in'
    ? location.hash
    : href(['sign-in'], { next: location.hash || undefined });
}

function TokenFields({ isAdmin }: { isAdmin: boolean }): VNode {
  if (isAdmin) {
    const hint = (
      <>
        It is in the file <code>admin-token</code> in the data folder, unless the config sets it. This tab
        forgets it when it closes.
      </>
    );
    return (
      <Field label="Admin token" hint={hint}>
        <input name="token" type="password" required autocomplete="off" />
      </Field>
    );
  }
  return (
    <>
      <Field label="Token" hint="A token or session id from your application, or the admin token.">
        <input name="token" type="password" required autocomplete="off" />
      </Field>
      <Field label="User name (optional)" hint="Only if your session service asks for it.">
        <input name="ucwid" maxLength={128} autocomplete="username" />
      </Field>
    </>
  );
}

/** Asks for the least that can give the role. */
function SignInForm({ role, onDone }: { role: Role; onDone?(): void }): VNode {
  const { server, signIn } = useSession();
  const action = useAction();
  const isOpen = server.sign_in === 'name';
  const byName = isOpen && (role === 'member' || role === 'guest');
  return (
    <Form action={action} onSubmit={({ ucwid, token }) => signIn({ ucwid, token }).then(onDone)}>
      {byName ? (
        <Field label="Your name" hint="This server takes names at their word.">
          <input name="ucwid" required maxLength={128} autocomplete="nickname" />
        </Field>
      ) : (
        <TokenFields isAdmin={isOpen} />
      )}
      <Button kind="primary">{byName ? 'Continue' : 'Sign in'}</Button>
    </Form>
  );
}

/** One line, for where a name is all that stands between a visitor and writing. */
export function Join({ role, to }: { role: Role; to: string }): VNode {
  const { server, me, signIn } = useSession();
  const action = useAction();
  if (server.sign_in !== 'name' || !hasRole({ ucwid: '', role: 'member' }, role)) {
    return (
      <p class="muted">
        <a href={signInHref()}>Sign in</a> {me.ucwid && `as ${role} `}to {to}.
      </p>
    );
  }
  return (
    <Form action={action} class="join" onSubmit={({ ucwid }) => signIn({ ucwid })}>
      <div class="joined">
        <input
          name="ucwid"
          required
          maxLength={128}
          aria-label="Your name"
          placeholder={`Your name, to ${to}`}
        />
        <Button kind="primary">Join</Button>
      </div>
    </Form>
  );
}

export function Gate({
  role,
  to,
  children,
}: {
  role: Role;
  to: string;
  children?: ComponentChildren;
}): VNode {
  const { me } = useSession();
  if (hasRole(me, role)) return <>{children}</>;
  return (
    <Empty icon="lock" title={`Sign in to ${to}`}>
      <div class="card narrow">
        <SignInForm role={role} />
      </div>
    </Empty>
  );
}

export function SignInPage({ query }: { query: Route['query'] }): VNode {
  const { server } = useSession();
  useTitle('Sign in');
  const isAdmin = query.as === 'admin';
  return (
    <Empty icon="lock" title="Sign in">
      <div class="card narrow">
        <SignInForm
          key={isAdmin}
          role={isAdmin ? 'admin' : 'member'}
          onDone={() => go(query.next?.startsWith('#/') ? query.next : '#/')}
        />
      </div>
      {server.sign_in === 'name' && (
        <a href={href(['sign-in'], { next: query.next, as: isAdmin ? undefined : 'admin' })}>
          {isAdmin ? 'Use a name instead' : 'Use the admin token instead'}
        </a>
      )}
    </Empty>
  );
}
