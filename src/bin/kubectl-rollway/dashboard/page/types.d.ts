// What model.rs and routes.rs send. A time is in RFC 3339.

interface Link {
  cluster: string;
  namespace: string | null;
  now: string;
  heardAt: string;
  trouble: string | null;
}

interface Summary {
  namespace: string;
  name: string;
  phase: string;
  isStalled: boolean;
  message: string;
  ready: number;
  demand: number;
  shares: { label: string; role: string; percent: number }[];
}

type Action = "Pause" | "Resume" | "Cancel" | "ForceCancel" | "ForceRollForward" | "Retry";

interface Count {
  name: string;
  tag: string | null;
  replicas: number;
  ready: number;
  percent: number;
}

interface Version extends Count {
  role: string;
  state: string;
  message: string | null;
  requests: string | null;
}

interface Figures {
  demand: number;
  budget: number | null;
  floor: number | null;
  versions: Count[];
}

interface Step {
  percent: number;
  seconds: number | null;
  approval: boolean;
  standing: "passed" | "current" | "ahead";
  until: string | null;
}

interface Holdup {
  name: string;
  node?: string | null;
  reason?: string;
  message?: string;
  command?: string;
  until?: string;
}

interface Detail {
  from: string | null;
  to: string | null;
  startedAt: string | null;
  isRunning: boolean;
  hasGroups: boolean;
  remarks: string[];
  actions: Action[];
  awaitsApproval: boolean;
  runId: string | null;
  versions: Version[];
  steps: Step[];
  gates: { name: string; verdict: string | null; at: string | null; message: string | null }[];
  holdups: Holdup[];
  history: { target: string; phase: string; startedAt: string; endedAt: string; peakPercent: number; message: string }[];
  timeline: { at: string; figures: Figures | null }[];
}

interface Reply {
  link: Link;
  environments?: Summary[];
  summary?: Summary | null;
  detail?: Detail | null;
}

type Child = Node | string | null | undefined | false;
