import email
from datetime import timedelta

from aiosmtpd.controller import Controller

from accounts import notices
from accounts.models import Mail
from tests.helpers import NOW
from tests.stack.running import free_port


class Inbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(email.message_from_bytes(envelope.content))
        return "250 OK"


def test_a_mail_outage_loses_nothing_and_a_subject_stays_one_header(people, settings):
    settings.EMAIL_BACKEND, settings.EMAIL_HOST = "django.core.mail.backends.smtp.EmailBackend", "127.0.0.1"
    settings.EMAIL_PORT = free_port()
    notices.post([notices.for_firm(people.bravo.participant_id, "Vote\r\nBcc: x@example.org", "Text", "/")], NOW)
    notices.send_due_mail(NOW)
    assert list(Mail.objects.values_list("attempts", "sent_at")) == [(1, None)]

    inbox = Inbox()
    server = Controller(inbox, hostname="127.0.0.1", port=settings.EMAIL_PORT)
    server.start()
    try:
        for seconds in (1, 2, 3):
            notices.send_due_mail(NOW + timedelta(seconds=seconds))
    finally:
        server.stop()
    assert [(mail["To"], mail["Subject"], mail["Bcc"]) for mail in inbox] == [
        ("bravo@example.org", "Tapewatch: Vote Bcc: x@example.org", None)
    ]
