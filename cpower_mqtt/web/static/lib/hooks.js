// The hooks that the views share, for requests and forms.
import { isBridgeLost } from "./feed.js";
import { useEffect, useLayoutEffect, useRef, useState } from "./preact.js";

const RETRY_MS = 1000;

// Tracks an async action that the user starts, such as a save. Returns { run, busy, value, error }.
export function useAction(action) {
  const [state, setState] = useState({});
  async function run(...inputs) {
    setState({ busy: true });
    try {
      setState({ value: await action(...inputs) });
    } catch (error) {
      setState({ error });
    }
  }
  return { ...state, run };
}

// Calls the async `request` whenever `input` changes, and returns its latest { value, error }. An error keeps the
// last value. Only one request runs at a time, and of the inputs that come meanwhile only the newest is used. So the
// first key press is answered at once, and a burst of them builds no queue. Each request first waits for `delayMs`.
// One that fails while the bridge is away is repeated until the bridge answers.
export function useLatest(request, input, delayMs = 0) {
  const [state, setState] = useState({});
  const queue = useRef({ isRunning: false, next: null }).current;
  async function runQueue() {
    queue.isRunning = true;
    while (queue.next) {
      if (delayMs) await new Promise((resolve) => setTimeout(resolve, delayMs));
      const job = queue.next;
      queue.next = null;
      try {
        setState({ value: await job() });
      } catch (error) {
        const shouldRetry = error.code === "unreachable" || isBridgeLost.value;
        setState(({ value }) => ({ value, error, shouldRetry }));
      }
    }
    queue.isRunning = false;
  }
  function enqueue() {
    queue.next = () => request(input);
    if (!queue.isRunning) runQueue();
  }
  const inputJson = JSON.stringify(input);
  useLayoutEffect(enqueue, [inputJson]);
  useLayoutEffect(() => {
    if (!state.shouldRetry) return;
    const timer = setTimeout(enqueue, RETRY_MS);
    return () => clearTimeout(timer);
  }, [state, inputJson]);
  return state;
}

// Returns [form, bind, update]. `form` holds the values, and `bind(key)` gives a control the props to edit one.
export function useForm(initial) {
  const [form, setForm] = useState(initial);
  const update = (changes) => setForm((old) => ({ ...old, ...changes }));
  const bind = (key) => ({ value: form[key], onChange: (value) => update({ [key]: value }) });
  return [form, bind, update];
}

// Returns whether the element is on the screen or close to it.
export function useIsNear(ref) {
  const [isNear, setNear] = useState(false);
  useEffect(() => {
    const observer = new IntersectionObserver((entries) => setNear(entries.at(-1).isIntersecting), {
      rootMargin: "200px",
    });
    observer.observe(ref.current);
    return () => observer.disconnect();
  }, []);
  return isNear;
}

// Makes a form's submit handler, which runs the action and keeps the browser from loading another page.
export const submitting = (action) => (event) => {
  event.preventDefault();
  action();
};
