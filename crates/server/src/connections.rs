//! Accepts connections, and keeps slow or idle clients from holding them.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use resolvent_spec::{ApiError, Code};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio_io_timeout::TimeoutStream;
use tokio_util::task::TaskTracker;

use crate::failure::PROBLEM_JSON;
use crate::machine;
use crate::service::Service;

/// For the database, the arrays and the listener.
const OTHER_FILES: usize = 128;
/// The most that a request's line and headers may take, and the size of each read.
const BUFFER: usize = 256 << 10;
/// How long the rest of a refused body is read and dropped.
const LINGER: Duration = Duration::from_secs(10);

/// Returns once the service is closing and every reply has gone out.
pub(crate) async fn serve(listener: TcpListener, router: Router, service: Arc<Service>) {
    // An upload holds files as well as its socket.
    let of_files =
        machine::most_open_files().map_or(usize::MAX, |files| (files as usize).saturating_sub(OTHER_FILES) / 3);
    let (most, open) = (service.config.max_connections.min(of_files.max(16)), TaskTracker::new());
    let refusing = TaskTracker::new();
    while let Some(accepted) = service.closing.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) if open.len() < most => _ = open.spawn(answer(stream, router.clone(), service.clone())),
            Ok((stream, _)) if refusing.len() < OTHER_FILES / 2 => _ = refusing.spawn(turn_away(stream, most)),
            Ok(_) => {}
            Err(error) => {
                tracing::warn!(%error, "a connection cannot be accepted");
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        }
    }
    drop(listener);
    open.close();
    open.wait().await;
}

async fn answer(mut stream: TcpStream, router: Router, service: Arc<Service>) {
    let (_counted, timeout) = (service.telemetry.connections.enter(), service.config.client_timeout);
    _ = stream.set_nodelay(true);
    let is_whole = {
        let mut timed = TimeoutStream::new(&mut stream);
        timed.set_write_timeout(Some(timeout));
        let mut builder = http1::Builder::new();
        builder.timer(TokioTimer::new()).header_read_timeout(timeout).max_buf_size(BUFFER);
        let connection = builder.serve_connection(TokioIo::new(Box::pin(timed)), TowerToHyperService::new(router));
        let mut connection = std::pin::pin!(connection);
        match service.closing.run_until_cancelled(connection.as_mut()).await {
            Some(served) => !served.is_err_and(|error| error.is_timeout()),
            None => {
                connection.as_mut().graceful_shutdown();
                _ = connection.await;
                false
            }
        }
    };
    if is_whole {
        service.closing.run_until_cancelled(linger(stream, LINGER.min(timeout))).await;
    }
}

/// Closing with input unread would reset the connection, and a client that is still sending would miss the reply.
async fn linger(mut stream: TcpStream, limit: Duration) {
    _ = stream.shutdown().await;
    let mut unread = vec![0; 64 << 10];
    _ = tokio::time::timeout(limit, async { while let Ok(1..) = stream.read(&mut unread).await {} }).await;
}

async fn turn_away(mut stream: TcpStream, most: usize) {
    let detail = format!("{most} connections are open; try again shortly, or raise --max-connections and `ulimit -n`");
    let body = serde_json::to_string(&ApiError::new(Code::TooManyConnections, detail)).unwrap_or_default();
    let headers = format!("content-type: {PROBLEM_JSON}\r\ncontent-length: {}\r\nretry-after: 1", body.len());
    let reply = format!("HTTP/1.1 503 Service Unavailable\r\n{headers}\r\nconnection: close\r\n\r\n{body}");
    // A reply ahead of its request would look like a broken connection.
    _ = tokio::time::timeout(Duration::from_secs(1), stream.readable()).await;
    _ = stream.write_all(reply.as_bytes()).await;
    linger(stream, Duration::from_secs(1)).await;
}
