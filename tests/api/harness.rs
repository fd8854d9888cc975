use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use reqwest::header::HeaderMap;
use reqwest::{Method, RequestBuilder};
use resolvent_formats::{Array, Format, ReadOptions};
use serde_json::{Value, json};
use tempfile::TempDir;

pub fn binary() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_resolvent"));
    std::env::vars()
        .filter(|(name, _)| name.starts_with("RESOLVENT_"))
        .for_each(|(name, _)| _ = command.env_remove(name));
    command
}

pub fn project() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub struct Service {
    pub process: Child,
    pub url: String,
    pub folder: TempDir,
    http: reqwest::Client,
}

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Event {
    pub id: u64,
    pub name: String,
    pub data: Value,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.bytes).unwrap_or_else(|_| panic!("not JSON: {}", self.text()))
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes).into_owned()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// The problem, after checking its shape.
    #[track_caller]
    pub fn refusal(self, status: u16, code: &str) -> Value {
        assert_eq!(self.headers["content-type"], "application/problem+json", "{}", self.text());
        let problem = self.expect(status).json();
        assert_eq!((&problem["status"], &problem["code"]), (&json!(status), &json!(code)), "{problem}");
        assert!(["type", "title", "detail"].iter().all(|field| problem[field].is_string()), "{problem}");
        problem
    }
}

pub async fn send(request: RequestBuilder) -> Reply {
    let reply = request.send().await.unwrap();
    Reply {
        status: reply.status().as_u16(),
        headers: reply.headers().clone(),
        bytes: reply.bytes().await.unwrap().to_vec(),
    }
}

fn launch(folder: &Path, flags: &[&str]) -> (Child, String) {
    let mut command = binary();
    command.args(["serve", "--listen", "127.0.0.1:0", "--log", "warn", "--data-dir"]).arg(folder).args(flags);
    let (mut process, mut line) = (command.stdout(Stdio::piped()).spawn().unwrap(), String::new());
    BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
    (process, line.trim().strip_prefix("listening on ").expect("the server did not start").to_owned())
}

impl Service {
    pub fn start(flags: &[&str]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let (process, url) = launch(folder.path(), flags);
        // It installs the TLS provider that reqwest insists on.
        resolvent_client::Client::new(&url).unwrap();
        Self { process, url, folder, http: reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap() }
    }

    /// As `kill -9`, then a new server on the same folder.
    pub fn crash_and_restart(&mut self, flags: &[&str]) {
        self.kill();
        (self.process, self.url) = launch(self.folder.path(), flags);
    }

    fn kill(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }

    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        self.http.request(method, format!("{}{path}", self.url))
    }

    pub async fn get(&self, path: &str) -> Reply {
        send(self.request(Method::GET, path)).await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        send(self.request(Method::DELETE, path)).await
    }

    pub async fn post(&self, path: &str, body: &Value) -> Reply {
        send(self.request(Method::POST, path).json(body)).await
    }

    /// Returns what stands for the array in a spec.
    pub async fn upload(&self, shape: &[usize], values: &[f64]) -> Value {
        let reply = send(self.request(Method::POST, "/v1/arrays").body(npy(shape, values))).await;
        json!({"id": reply.expect(201).json()["id"]})
    }

    /// Returns the job's path.
    pub async fn submit(&self, spec: &Value) -> String {
        path_of(&self.post("/v1/jobs", spec).await.expect(202).json())
    }

    pub async fn ended(&self, job: &str) -> Value {
        send(self.request(Method::GET, job).header("prefer", "wait=120")).await.expect(200).json()
    }

    pub async fn run(&self, spec: &Value) -> Value {
        send(self.request(Method::POST, "/v1/jobs").header("prefer", "wait=120").json(spec)).await.expect(200).json()
    }

    pub async fn converged(&self, spec: &Value) -> Value {
        let job = self.run(spec).await;
        assert_eq!((&job["state"], &job["result"]["stop"]), (&json!("succeeded"), &json!("converged")), "{job}");
        job
    }

    pub async fn output(&self, job: &Value, name: &str) -> Array {
        let file = self.get(&format!("{}/outputs/{name}", path_of(job))).await.expect(200);
        resolvent_formats::read(&file.bytes, &ReadOptions::default()).unwrap()
    }

    /// Reads events after `after` until the stream closes or one is named `until`.
    pub async fn events(&self, job: &str, after: u64, until: &str) -> Vec<Event> {
        let mut stream =
            self.request(Method::GET, &format!("{job}/events")).header("last-event-id", after).send().await.unwrap();
        let (mut text, mut events) = (String::new(), Vec::new());
        while let Some(chunk) = stream.chunk().await.unwrap() {
            text += &String::from_utf8_lossy(&chunk);
            while let Some(end) = text.find("\n\n") {
                let block: String = text.drain(..end + 2).collect();
                let field = |name: &str| block.lines().find_map(|line| line.strip_prefix(name));
                let (Some(id), Some(name), Some(data)) = (field("id: "), field("event: "), field("data: ")) else {
                    continue;
                };
                events.push(Event {
                    id: id.parse().unwrap(),
                    name: name.into(),
                    data: serde_json::from_str(data).unwrap(),
                });
                if name == until {
                    return events;
                }
            }
        }
        events
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.kill();
    }
}

pub fn path_of(job: &Value) -> String {
    format!("/v1/jobs/{}", job["id"].as_str().unwrap())
}

pub fn npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    Format::Npy.write(&Array::from_f64(shape.to_vec(), values, None).unwrap()).unwrap().bytes
}

/// Repeatable numbers between −1 and 1.
pub fn noise(seed: u64, len: usize) -> Vec<f64> {
    let next =
        |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
    std::iter::successors(Some(seed), next)
        .skip(2)
        .take(len)
        .map(|state| (state >> 11) as f64 / (1_u64 << 52) as f64 - 1.0)
        .collect()
}

pub fn rows(values: &[f64], columns: usize) -> Value {
    json!(values.chunks(columns).collect::<Vec<_>>())
}

/// Its solution is `[2, 0, -1]`, and its optimum 4.125.
pub fn soft_threshold() -> Value {
    json!({"data": [3, 0.5, -2], "regulariser": {"type": "l1", "weight": 1}})
}

pub fn deblurring() -> Value {
    json!({
        "data": rows(&noise(1, 24 * 24), 24),
        "operator": {"type": "convolution", "kernel": [[1, 2, 1], [2, 4, 2], [1, 2, 1]], "boundary": "periodic"},
        "regulariser": {"type": "tv", "weight": 0.01},
    })
}

/// It runs until it is cancelled.
pub fn endless() -> Value {
    merged(deblurring(), json!({"solver": {"tolerance": 0, "max_iterations": 1_000_000_000}}))
}

pub fn merged(mut spec: Value, fields: Value) -> Value {
    spec.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
    spec
}

pub fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("not a number: {value}"))
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?} is not {expected:?}"
    );
}
