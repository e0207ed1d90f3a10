import { messageOf, ProphetError } from '../../common/errors.js';
import { RFC_PARAMETERS, type RoutingParameters } from '../parameters.js';
import type { QueuedBundle, QueuePolicy } from './queueing.js';
import type { Candidate, Strategy, Verdict } from './strategy.js';

/** What a user's own module supplies. It has at least one of the two. */
export interface OwnPolicies {
  name: string;
  strategy: Strategy | undefined;
  queue: QueuePolicy | undefined;
}

const FAILED: Verdict = { offer: false, rule: 'the strategy failed' };
const FOR_ALL = { own: 0.2, hops: 1, forwards: 1, copies: 1, size: 1000, age: 0.5 };
const SOME_CANDIDATE: Candidate = { ...FOR_ALL, peer: 0.5, ownTotal: 2, peerTotal: 3, bestP: 0.3 };
const SOME_BUNDLE: QueuedBundle = { ...FOR_ALL, arrival: 0, isSource: false, timeLeft: 1000 };

type Members = Record<string, unknown>;
const membersOf = (value: unknown): Members => (typeof value === 'object' && value !== null ? (value as Members) : {});

/** Runs one of the user's functions, and gives `instead` if that fails. */
type Guard = <T>(what: string, call: () => T, instead: T) => T;

function finite(value: unknown): number {
  if (typeof value === 'number' && Number.isFinite(value)) return value;
  throw new Error(`it returned ${String(value)}, and not a finite number`);
}

function strategyOf(given: Members, name: string, guard: Guard): Strategy {
  const { decide, priority } = given as {
    decide(c: Candidate, p: RoutingParameters): unknown;
    priority?(c: Candidate): unknown;
  };
  const plain = [false, true].map((offer): Verdict => ({ offer, rule: `${name} says ${offer ? 'yes' : 'no'}` }));
  const verdictOf = (result: unknown): Verdict => {
    if (typeof result === 'boolean') return plain[Number(result)] as Verdict;
    const { offer, rule } = membersOf(result);
    if (typeof offer === 'boolean' && typeof rule === 'string') return result as Verdict;
    throw new Error('it must return true, false or { offer, rule }');
  };
  return {
    name,
    decide: (candidate, parameters) =>
      guard('decide', () => verdictOf(decide.call(given, candidate, parameters)), FAILED),
    ...(priority && {
      priority: (candidate: Candidate) => guard('priority', () => finite(priority.call(given, candidate)), 0),
    }),
  };
}

/**
 * Takes `decide`, `priority` and `score` from a module's exports, or from its default export. Each is tried once now.
 * If one fails later, `failed` is told, and unless that throws, the bundle is not offered or gets a rank of 0.
 */
export function ownPolicies(exports: unknown, fileName: string, failed: (error: ProphetError) => void): OwnPolicies {
  const given = { ...membersOf(membersOf(exports).default), ...membersOf(exports) };
  const name = typeof given.name === 'string' && given.name ? given.name : fileName.replace(/\.[^.]*$/, '');
  const wrong = (cause: string) => new ProphetError('USAGE', `${fileName}: ${cause}`);
  if (!given.decide && !given.score)
    throw wrong('it must export a function decide, for a strategy, or score, for a queueing policy');
  if (given.priority && !given.decide) throw wrong('it has priority, which needs decide beside it');
  let report = (error: ProphetError): void => {
    throw error;
  };
  const guard: Guard = (what, call, instead) => {
    try {
      return call();
    } catch (error) {
      report(wrong(`${what} failed: ${messageOf(error)}`));
      return instead;
    }
  };
  const { score } = given as { score?(bundle: QueuedBundle, parameters: RoutingParameters): unknown };
  const strategy = given.decide ? strategyOf(given, name, guard) : undefined;
  const queue: QueuePolicy | undefined = score && {
    name,
    score: (bundle, parameters) => guard('score', () => finite(score.call(given, bundle, parameters)), 0),
  };
  strategy?.decide(SOME_CANDIDATE, RFC_PARAMETERS);
  strategy?.priority?.(SOME_CANDIDATE);
  queue?.score(SOME_BUNDLE, RFC_PARAMETERS);
  report = failed;
  return { name, strategy, queue };
}
