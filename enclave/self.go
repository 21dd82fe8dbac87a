package enclave

// An enclave's own keys, and the letters that they protect.

import (
	"crypto/rand"

	"github.com/cloudflare/circl/kem"
	"github.com/cloudflare/circl/kem/xwing"
	"google.golang.org/protobuf/proto"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

type self struct {
	platform tee.Platform
	role     tee.Role

	network  *ledger.Network
	signer   ledger.Signer
	private  kem.PrivateKey
	identity *wire.Identity
}

func random() []byte {
	b := make([]byte, 32)
	rand.Read(b) // never fails
	return b
}

func (s *self) close() {}

func (s *self) join(genesis []byte) (err error) {
	g := new(wire.Genesis)
	if err := ledger.Decode(genesis, g); err != nil {
		return err
	}
	s.network, err = ledger.NewNetwork(g)
	return err
}

// keyPair derives an X-Wing key from a secret.
func keyPair(secret []byte, purpose string) (public []byte, private kem.PrivateKey) {
	seed := derive(secret, purpose)
	sk, pk := xwing.DeriveKeyPair(seed)
	public = make([]byte, xwing.PublicKeySize)
	pk.Pack(public)
	return public, sk
}

// startFresh gives the enclave new keys, and evidence for them.
func (s *self) startFresh(genesis []byte, identity *wire.Identity) (*pb.Response, error) {
	if err := s.join(genesis); err != nil {
		return nil, err
	}
	s.signer = ledger.NewSigner([32]byte(random()))
	identity.Network, identity.Role, identity.SigningKey = s.network.ID.Bytes(), string(s.role), s.signer.ID().Bytes()
	identity.EncryptionKey, s.private = keyPair(random(), "encryption key")
	s.identity = identity
	evidence, err := s.platform.Attest(ledger.IdentityHash(identity))
	return &pb.Response{Registration: &wire.RegisterEnclave{Identity: identity, Evidence: evidence}}, err
}

// letterInfo binds a letter to both enclaves, and so to their network and roles.
func letterInfo(from, to *wire.Identity) []byte {
	return ledger.Hash("letter", ledger.Encode(from), ledger.Encode(to)).Bytes()
}

// write encrypts and signs m for an enclave whose evidence the caller has checked.
func (s *self) write(to *wire.Identity, m proto.Message) (*pb.Letter, error) {
	public, err := xwing.Scheme().UnmarshalBinaryPublicKey(to.EncryptionKey)
	if err != nil {
		return nil, err
	}
	info := letterInfo(s.identity, to)
	sender, err := ledger.HPKE().NewSender(public, info)
	if err != nil {
		return nil, err
	}
	encapsulation, sealer, err := sender.Setup(rand.Reader)
	if err != nil {
		return nil, err
	}
	ciphertext, err := sealer.Seal(ledger.Encode(m), nil)
	if err != nil {
		return nil, err
	}
	signature := s.signer.Sign("letter", info, encapsulation, ciphertext)
	return &pb.Letter{Encapsulation: encapsulation, Ciphertext: ciphertext, Signature: signature}, nil
}

// read reverses write, for a sender whose evidence the caller has checked.
func (s *self) read(from *wire.Identity, l *pb.Letter, m proto.Message) error {
	info := letterInfo(from, s.identity)
	if !ledger.Signed(ledger.IDOf(from.SigningKey), l.GetSignature(), "letter", info, l.GetEncapsulation(), l.GetCiphertext()) {
		return ledger.BadSignature.Errorf("the %s did not write this letter to this %s", from.Role, s.role)
	}
	receiver, err := ledger.HPKE().NewReceiver(s.private, info)
	if err != nil {
		return err
	}
	opener, err := receiver.Setup(l.Encapsulation)
	if err != nil {
		return err
	}
	plaintext, err := opener.Open(l.Ciphertext, nil)
	if err != nil {
		return err
	}
	return ledger.Decode(plaintext, m)
}

// provedRun reads a run out of a host's proof.
func (s *self) provedRun(p *pb.RunProof) (*ledger.View, *ledger.Run, error) {
	view, err := s.network.ViewOf(p.GetProof())
	if err != nil {
		return nil, nil, err
	}
	run, err := view.Run(ledger.IDOf(p.Run))
	return view, run, err
}
