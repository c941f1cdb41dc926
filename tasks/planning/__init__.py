"""Planning a run: checking the study, finding reusable work, and estimating disk and memory."""
