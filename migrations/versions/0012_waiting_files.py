"""One store for the files that wait, whether for a job or for their sender to confirm them."""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    # Renamed and not rebuilt, so that a preview which is open in a browser keeps its file's id.
    op.rename_table("held_files", "waiting_files")
    op.rename_table("held_file_parts", "waiting_file_parts")
    # A part is soon read and deleted, so it is not worth the time that compressing it takes.
    op.execute("ALTER TABLE waiting_file_parts ALTER bytes SET STORAGE EXTERNAL")

    op.add_column("waiting_files", sa.Column("job_id", sa.BigInteger()))
    for column in ("key_id", "name", "expires_at"):
        op.alter_column("waiting_files", column, nullable=True)
    op.create_unique_constraint("waiting_files_by_job", "waiting_files", ["grid_id", "job_id"])
    job = ["grid_id", "job_id"]
    op.create_foreign_key("waiting_files_upload", "waiting_files", "uploads", job, job, ondelete="CASCADE")
    op.create_check_constraint(
        "waiting_files_owner",
        "waiting_files",
        "num_nonnulls(key_id, name, expires_at) = CASE WHEN job_id IS NULL THEN 3 ELSE 0 END",
    )

    # From `uploads`, because an empty file has no parts.
    op.execute("""
        INSERT INTO waiting_files (grid_id, job_id) SELECT grid_id, job_id FROM uploads WHERE finished_at IS NULL
    """)
    op.execute("""
        INSERT INTO waiting_file_parts (file_id, position, bytes)
        SELECT id, position, bytes FROM upload_parts JOIN waiting_files USING (grid_id, job_id)
    """)
    op.drop_table("upload_parts")
