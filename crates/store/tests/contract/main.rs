//! What every store promises. The NATS half is ignored unless asked for: set `RESOLVENT_TEST_NATS` to a server's URL,
//! and pass `--include-ignored`.

mod arrays;
mod embedded;
mod harness;
mod jobs;
mod nats;
mod queue;

macro_rules! on_both_stores {
    ($($module:ident::$test:ident,)*) => {
        mod on_embedded {
            $(#[tokio::test]
            async fn $test() {
                crate::$module::$test(crate::harness::Site::embedded()).await;
            })*
        }

        mod on_nats {
            $(#[tokio::test]
            #[ignore = "needs a NATS server"]
            async fn $test() {
                crate::$module::$test(crate::harness::Site::nats()).await;
            })*
        }
    };
}

on_both_stores! {
    arrays::deleting_a_job_frees_only_what_nothing_else_needs,
    arrays::a_refused_submission_leaves_nothing_behind,
    arrays::an_array_from_a_file_comes_back_in_pieces,
    arrays::an_id_is_never_a_pattern,
    arrays::an_operator_keeps_its_arrays,
    arrays::a_deletion_never_takes_the_array_of_an_accepted_job,
    arrays::retention_is_offered_only_what_is_old_and_unused,
    jobs::events_are_followed_and_resumed,
    jobs::jobs_are_listed_newest_first_by_state_and_label,
    jobs::a_queued_job_is_cancelled_at_once_and_a_running_one_is_told,
    jobs::concurrent_posts_under_one_key_make_one_job,
    queue::an_interrupted_job_goes_to_the_back_and_its_event_ids_keep_rising,
    queue::a_job_that_keeps_killing_its_worker_fails,
    queue::a_released_job_is_not_counted_as_interrupted,
    queue::a_cancellation_outlives_a_crash,
    queue::a_full_queue_refuses_new_jobs_but_answers_a_retry_and_another_key,
    queue::a_higher_priority_starts_first,
    queue::a_key_with_a_running_job_waits_for_one_without,
    queue::a_job_starts_only_when_its_memory_is_free,
}
