//! What `kubectl rollway` does with no cluster.

mod convert;
mod meanings;
mod warnings;

use std::{
    io::Write,
    process::{Command, Output, Stdio},
};

use serde_json::{Value, json};

const INLINE: &str = include_str!("../../examples/inline-template.yaml");

fn plugin(args: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kubectl-rollway"));
    command.args(args.split(' ')).env_clear().env("KUBECONFIG", "absent").current_dir(env!("CARGO_MANIFEST_DIR"));
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

fn run(args: &str, input: impl AsRef<[u8]>) -> Output {
    let mut child = plugin(args).spawn().unwrap();
    child.stdin.take().unwrap().write_all(input.as_ref()).unwrap();
    child.wait_with_output().unwrap()
}

#[track_caller]
fn printed(args: &str, input: impl AsRef<[u8]>) -> String {
    let output = run(args, input);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn complaint(args: &str, input: impl AsRef<[u8]>) -> String {
    let output = run(args, input);
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[track_caller]
fn preview(args: &str, input: impl AsRef<[u8]>) -> Value {
    serde_json::from_str::<Value>(&printed(&format!("-o json plan {args}"), input)).unwrap()[0].take()
}

fn figures(preview: &Value) -> Value {
    json!([preview["phase"], preview["peakPods"], preview["peakGpus"], preview["lowestReady"]])
}

fn with_settings(settings: &str) -> String {
    INLINE.replace("maxSurgePercent: 25", settings)
}

#[test]
fn a_plan_warns_of_a_deadline_that_slow_starts_will_miss_and_a_progress_deadline_lets_them_finish() {
    let hundred = |settings| with_settings(settings).replace("replicas: 4", "replicas: 100");
    let missed = run("plan -f - --pod-start 15m", hundred("maxSurgePercent: 10"));
    let warning = "Warning:  at this pace the run takes at least 2h 3";
    assert!(!missed.status.success() && String::from_utf8_lossy(&missed.stdout).contains(warning), "{missed:?}");
    let plan = preview("-f - --pod-start 15m", hundred("progressDeadlineSeconds: 1800"));
    assert_eq!((&plan["phase"], &plan["deadlineWarning"]), (&json!("Succeeded"), &Value::Null));
}

#[test]
fn a_plan_with_a_pull_time_shows_what_prefetch_saves() {
    let args = "-f - --pod-start 5m --pull 4m";
    let (off, on) = (preview(args, INLINE), preview(args, with_settings("maxSurgePercent: 25, prefetch: true")));
    assert_eq!((&off["seconds"], &on["seconds"]), (&on["prefetch"]["secondsWithout"], &off["prefetch"]["secondsWith"]));
    // Of four batches, only the first waits for its pull.
    assert_eq!(off["seconds"].as_i64().unwrap() - on["seconds"].as_i64().unwrap(), 3 * 240);
    assert!(printed(&format!("plan {args}"), INLINE).contains("Prefetch: would save 12m"));
    let hurried = with_settings("maxSurgePercent: 25, prefetch: true, deadlineSeconds: 1800");
    assert!(printed(&format!("plan {args}"), hurried).contains("Prefetch: is needed to meet the deadline"));
}

#[test]
fn a_plan_warns_of_a_version_without_a_readiness_probe() {
    assert!(!printed("plan -f -", INLINE).contains("Warning"));
    assert!(printed("plan -f -", INLINE.replace("readinessProbe", "livenessProbe")).contains("has no readiness probe"));
}

#[test]
fn a_plan_in_unavailable_mode_needs_no_spare_gpu() {
    let plan = preview("-f examples/gpu-model-server.yaml -f examples/gpu-model-server-v2.yaml --pod-start 10m", "");
    assert_eq!(figures(&plan), json!(["Succeeded", 4, 4, 3]));
    assert_eq!((&plan["from"], &plan["assumptions"]), (&json!({"qwen2-5": 1}), &json!([])));
    // Four times a drain, an exit and a start, and at most another drain.
    assert!((4 * 605..=4 * 610 + 6).contains(&plan["seconds"].as_i64().unwrap()), "{plan}");
}

#[test]
fn a_plan_counts_groups_with_their_pods_and_gpus() {
    let groups = "-f examples/multi-node-inference-pool.yaml";
    assert_eq!(figures(&preview(groups, "")), json!(["Succeeded", 8, 64, 3]));
    let text = printed(&format!("plan {groups}"), "");
    assert!(text.contains("Peak:     4 groups, 8 pods, 64 GPUs") && text.contains("3 ready groups"), "{text}");

    let from_pods = printed(&format!("plan -f examples/inference-pool.yaml {groups}"), "");
    assert!(
        from_pods.contains("Groups:   of 2 pods in qwen3-235b\nPeak:     4 replicas, 8 pods, 64 GPUs"),
        "{from_pods}"
    );
}

#[test]
fn a_plan_follows_the_strategy_the_hold_and_what_serves_now() {
    assert_eq!(figures(&preview("-f -", INLINE)), json!(["Succeeded", 5, 0, 4]));
    assert_eq!(figures(&preview("-f -", with_settings("strategy: BlueGreen"))), json!(["Succeeded", 8, 0, 4]));
    assert_eq!(figures(&preview("-f - --from nothing", INLINE)), json!(["Succeeded", 4, 0, 0]));
    assert_eq!(preview("-f - --from a=25,b=75", INLINE)["from"], json!({"a": 1, "b": 3}));
    let held = preview("-f -", format!("{INLINE}  targetPercent: 50\n"));
    assert_eq!(held["phase"], "Paused");
    assert_eq!(held["steps"].as_array().unwrap().last().unwrap()["versions"]["previous"]["percent"], 50);
    assert!(printed("plan -f -", INLINE).contains("Assumed:  one previous version serves now"));
}

#[test]
fn a_plan_takes_the_length_of_an_answer_and_warns_if_that_would_be_cut() {
    let files = "-f examples/gpu-model-server.yaml -f examples/gpu-model-server-v2.yaml";
    let [none, short, long] = ["0s", "65s", "20m"].map(|answer| preview(&format!("{files} --answer {answer}"), ""));
    // Each of the four pods drains for 65 s in place of 5, and is marked for a second.
    let longer = short["seconds"].as_i64().unwrap() - none["seconds"].as_i64().unwrap();
    assert!((4 * 60..=4 * 62).contains(&longer) && short["answerWarning"].is_null(), "{short}");
    assert!(long["answerWarning"].as_str().unwrap().ends_with("raise traffic.untilIdle.maxSeconds"), "{long}");
    assert!(printed("plan -f - --answer 1m", INLINE).contains("Warning:  a pod gets SIGTERM 5s after"));
}

#[test]
fn a_plan_that_would_miss_its_deadline_fails() {
    assert!(complaint("plan -f - --pod-start 40m", INLINE).contains("deadline"));
}

#[test]
fn every_example_is_valid_and_would_not_fail() {
    assert!(printed("plan -f examples", "").contains("until Succeeded"));
}

#[test]
fn each_mistake_is_named_with_its_file_and_field() {
    let cases = [
        (
            "maxSurgePercent: 25",
            "maxSurgePercent: 80",
            "spec.promotionSettings.maxSurgePercent: must be between 0 and 50",
        ),
        ("25}", "25, maxUnavailablePercent: 5}", "spec.promotionSettings: maxSurgePercent and maxUnavailablePercent"),
        ("25}", "25, strategy: Canary}", "spec.promotionSettings.strategy: must be Rolling or BlueGreen"),
        ("replicas: 4", "replica: 4", "spec.replica: unknown field; did you mean replicas?"),
        ("replicas: 4", "replicas: four", "spec.replicas: must be a whole number"),
        ("port: 80, ", "", "spec.ports[0].port: is required"),
        ("name: http", "name: HTTP", "spec.ports[0].name: must match"),
        ("[{name: http, port: 80, targetPort: 80}]", "[]", "spec.ports: must have between 1 and 16 entries"),
        ("name: hello", "name: 1st", "metadata.name: the name is used for a Service"),
        ("v1alpha1", "v1", "apiVersion: must be rollway.dev/v1alpha1"),
        ("kind: Promotion", "kind: Rollout", "kind: must be Environment"),
        ("environment: hello", "environment: hello\n  deployment: v2", "spec: set exactly one target"),
    ];
    for (right, wrong, expected) in cases {
        let said = complaint("plan -f -", INLINE.replacen(right, wrong, 1));
        assert!(said.starts_with("standard input: ") && said.contains(expected), "{wrong}: {said}");
        assert_eq!(said.lines().count(), 2, "{said}");
    }
}

#[test]
fn an_edit_of_an_immutable_template_is_found_across_files() {
    let edited = include_str!("../../examples/gpu-model-server-v2.yaml").replace("v0.19.0", "v0.20.0");
    assert!(complaint("plan -f examples/gpu-model-server-v2.yaml -f -", edited).contains("the template is Immutable"));
}

#[test]
fn the_plan_is_the_same_however_the_file_was_saved() {
    let objects: Vec<Value> = serde_saphyr::from_multiple(INLINE).unwrap();
    let windows = format!("\u{feff}{}", INLINE.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 6] = [
        windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        INLINE.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        windows.into(),
        format!("---\n# nothing\n---\napiVersion: v1\nkind: ConfigMap\n---\n{INLINE}---\n").into(),
        format!("{}\n{}", objects[0], objects[1]).into(),
        json!({"apiVersion": "v1", "kind": "List", "items": objects}).to_string().into(),
    ];
    let expected = preview("-f -", INLINE);
    forms.iter().for_each(|form| assert_eq!(preview("-f -", form), expected));
}

#[test]
fn input_that_cannot_be_planned_gets_one_line() {
    let cases: [(&str, &[u8], &str); 5] = [
        ("plan -f absent.yaml", b"", "absent.yaml: "),
        ("plan -f -", b"a: 1\nb: caf\xe9\n", "line 2 is not UTF-8"),
        ("plan -f -", b"a: 1\nb: [\n", "line "),
        ("plan -f -", b"", "no object of rollway.dev"),
        ("plan -f examples/web-service-v2.yaml", b"", "the files have no Environment"),
    ];
    for (args, input, expected) in cases {
        let said = complaint(args, input);
        assert!(said.contains(expected) && said.lines().count() == 1, "{said}");
    }
}

#[test]
fn with_no_cluster_one_line_says_what_to_do() {
    assert_eq!(complaint("list", ""), "error: no cluster is configured: set KUBECONFIG, or pass --kubeconfig\n");
    // A server that takes the connection and never answers.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let config = json!({
        "clusters": [{"name": "a", "cluster": {"server": format!("http://{}", silent.local_addr().unwrap())}}],
        "contexts": [{"name": "a", "context": {"cluster": "a"}}],
    });
    let said = |args| complaint(&format!("--kubeconfig /dev/stdin status web {args}"), config.to_string());
    assert!(said("--context a --request-timeout 100ms").starts_with("error: cannot reach the cluster at http://127"));
    assert!(said("--context b").contains("kubectl config get-contexts"));
}

#[test]
fn no_message_about_the_connection_has_a_credential_in_it() {
    let server = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    let exec = |script: &str| {
        let env = json!([{"name": "KEY", "value": "hunter2"}]);
        json!({"exec": {"apiVersion": "client.authentication.k8s.io/v1", "command": "/bin/sh", "args": ["-c", script], "env": env}})
    };
    let plain = json!({"server": format!("http://{server}")});
    for (cluster, user, words) in [
        (json!({"server": format!("http://name:hunter2@{server}")}), json!({}), "cannot reach the cluster"),
        (
            json!({"server": plain["server"], "proxy-url": format!("ftp://name:hunter2@{server}")}),
            json!({}),
            "proxy-url is no",
        ),
        (plain.clone(), exec("echo $KEY; exit 3"), "credential plugin ended with exit status: 3"),
        (plain.clone(), exec("echo $KEY"), "printed no ExecCredential"),
        (plain.clone(), json!("hunter2"), "line 1"),
        (plain.clone(), json!({"token": "hunter2\u{7}"}), "control character"),
    ] {
        let config = json!({
            "clusters": [{"name": "a", "cluster": cluster}], "users": [{"name": "a", "user": user}],
            "contexts": [{"name": "a", "context": {"cluster": "a", "user": "a"}}], "current-context": "a",
        });
        let said = complaint("--kubeconfig /dev/stdin list", config.to_string());
        assert!(said.contains(words) && !said.contains("hunter2"), "{said}");
    }
    let operator = Command::new(env!("CARGO_BIN_EXE_rollway"))
        .args(["operator", "--allowed-url=http://name:hunter2@checks.test"])
        .output();
    let said = String::from_utf8(operator.unwrap().stderr).unwrap();
    assert!(said.contains("without credentials") && !said.contains("hunter2"), "{said}");
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = plugin("completion bash").stdout(writer).output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(141), vec![]));
}

#[test]
fn commands_flags_and_values_are_completed() {
    assert_eq!(printed("__complete -- r", ""), "restart\nresume\nretry\nrollback\n:4\n");
    assert_eq!(printed("__complete -- cancel web --f", ""), "--force\n:4\n");
    assert_eq!(printed("__complete -- list -o ", ""), "json\nyaml\n:4\n");
    assert_eq!(printed("__complete -- plan -f ", ""), ":0\n");
    assert!(printed("completion zsh", "").starts_with("#compdef kubectl-rollway"));
}

#[test]
fn a_plan_shows_each_step_with_its_time_and_takes_an_approval_as_given() {
    let steps = |steps| with_settings(&format!("maxSurgePercent: 25, deadlineSeconds: 500, steps: {steps}"));
    let canary = steps("[{percent: 1, seconds: 600}, {percent: 25, approval: true}]");
    let text = printed("plan -f -", &canary);
    for words in [
        "step 1 of 2: staying at 1% (its pods get 20%) for 10m",
        "step 2 of 2: staying at 25% until Resume",
        "approval gets it at once",
    ] {
        assert!(text.contains(words), "{text}");
    }
    let [with, without] = [canary, steps("[]")].map(|input| preview("-f -", input));
    assert_eq!(
        (figures(&with), with["seconds"].as_i64().map(|all| all - 600)),
        (figures(&without), without["seconds"].as_i64())
    );
    assert!(complaint("plan -f -", steps("[{percent: 25}, {percent: 1}]")).contains("above that of the step before"));
}
