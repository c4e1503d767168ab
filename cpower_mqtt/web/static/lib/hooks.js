import { useEffect, useLayoutEffect, useRef, useState } from "./preact.js";

// Something that the user starts: { run, busy, value, error }.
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

// The answer for the newest input: { value, error }. One request is under way at a time, so the first
// key press waits for nothing and a burst of them builds no queue. An error keeps the last value.
export function useLatest(ask, input, pause = 0) {
  const [state, setState] = useState({});
  const work = useRef({ isRunning: false, next: null }).current;
  async function drain() {
    work.isRunning = true;
    while (work.next) {
      if (pause) await new Promise((resolve) => setTimeout(resolve, pause));
      const job = work.next;
      work.next = null;
      try {
        setState({ value: await job() });
      } catch (error) {
        setState(({ value }) => ({ value, error }));
      }
    }
    work.isRunning = false;
  }
  useLayoutEffect(() => {
    work.next = () => ask(input);
    if (!work.isRunning) drain();
  }, [JSON.stringify(input)]);
  return state;
}

// An object of form values, and a function that gives the props which bind a control to one of them.
export function useForm(initial) {
  const [form, setForm] = useState(initial);
  const update = (changes) => setForm((old) => ({ ...old, ...changes }));
  const bind = (key) => ({ value: form[key], onChange: (value) => update({ [key]: value }) });
  return [form, bind, update];
}

// Whether an element is on the screen or close to it.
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

export const submitting = (action) => (event) => {
  event.preventDefault();
  action();
};
