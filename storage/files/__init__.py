"""Files on disk or in S3: their operations, their locks and their checksums."""
