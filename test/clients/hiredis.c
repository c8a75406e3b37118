/* Drives a server with hiredis, and prints each reply as the library parsed it. Usage: hiredis PORT SOCKET PASSWORD */

#include <hiredis/hiredis.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { RECORDS = 600, VALUE_BYTES = 4000 };

static redisReply *checked(redisContext *context, void *reply) {
  if (reply != NULL) return reply;
  fprintf(stderr, "%s\n", context->errstr);
  exit(1);
}

static redisReply *next_reply(redisContext *context) {
  void *reply = NULL;
  redisGetReply(context, &reply);
  return checked(context, reply);
}

static void print(const redisReply *reply) {
  switch (reply->type) {
    case REDIS_REPLY_NIL: printf("nil"); break;
    case REDIS_REPLY_INTEGER: printf("%lld", reply->integer); break;
    case REDIS_REPLY_STATUS: printf("+%s", reply->str); break;
    case REDIS_REPLY_ERROR: printf("-%.*s", (int)strcspn(reply->str, " "), reply->str); break;
    case REDIS_REPLY_STRING:
      printf("0x");
      for (size_t at = 0; at < reply->len; at++) printf("%02x", (unsigned char)reply->str[at]);
      break;
    default:
      printf("[");
      for (size_t at = 0; at < reply->elements; at++) {
        if (at > 0) printf(" ");
        print(reply->element[at]);
      }
      printf("]");
  }
}

static void show(redisContext *context, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  redisReply *reply = checked(context, redisvCommand(context, format, arguments));
  va_end(arguments);
  print(reply);
  printf("\n");
  freeReplyObject(reply);
}

/* hiredis writes the whole pipeline before it reads any reply. */
static int count_intact_records(redisContext *context) {
  char value[VALUE_BYTES];
  for (int record = 0; record < RECORDS; record++) {
    memset(value, record, sizeof value);
    redisAppendCommand(context, "SET record:%d %b", record, value, sizeof value);
  }
  for (int record = 0; record < RECORDS; record++) redisAppendCommand(context, "GET record:%d", record);

  for (int record = 0; record < RECORDS; record++) freeReplyObject(next_reply(context));
  int intact = 0;
  for (int record = 0; record < RECORDS; record++) {
    redisReply *reply = next_reply(context);
    memset(value, record, sizeof value);
    intact += reply->len == sizeof value && memcmp(reply->str, value, sizeof value) == 0;
    freeReplyObject(reply);
  }
  return intact;
}

int main(int count, char **arguments) {
  if (count != 4) return 2;
  const char binary[] = {0, '\r', '\n', (char)0xff};
  redisContext *tcp = redisConnect("127.0.0.1", atoi(arguments[1]));
  show(tcp, "PING");
  show(tcp, "AUTH %s", arguments[3]);
  show(tcp, "HSET %b %b %b empty %s", binary, sizeof binary, binary, sizeof binary, binary, sizeof binary, "");
  show(tcp, "HMGET %b %b empty absent", binary, sizeof binary, binary, sizeof binary);
  show(tcp, "MULTI");
  show(tcp, "INCRBY count 9223372036854775807");
  show(tcp, "GET %b", binary, sizeof binary);
  show(tcp, "EXEC");
  printf("%d of %d intact\n", count_intact_records(tcp), RECORDS);

  redisContext *local = redisConnectUnix(arguments[2]);
  show(local, "AUTH default %s", arguments[3]);
  show(local, "DBSIZE");
  redisFree(local);
  redisFree(tcp);
  return 0;
}
